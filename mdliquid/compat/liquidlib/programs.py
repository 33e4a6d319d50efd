"""The programs' names. The command line imports this, so it imports nothing heavy."""

from typing import NamedTuple


class Program(NamedTuple):
    name: str
    executable: str
    stem: str  # of the default input and output files

    @property
    def is_static(self) -> bool:
        return self.name in ("gr", "sk")


PROGRAMS = (
    Program("gr", "computePairDistributionFunction", "g_r"),
    Program("sk", "computeStructureFactor", "S_k"),
    Program("msd", "computeMeanSquaredDisplacement", "r2_t"),
    Program("ngp", "computeNonGaussianParameter", "alpha2_t"),
    Program("chi4", "computeFourPointCorrelation", "chi4_t"),
    Program("vacf", "computeVelocityAutoCorrelation", "vacf_t"),
    Program("gs", "computeSelfVanHoveFunction", "Gs_rt"),
    Program("grt", "computeCoherentVanHoveFunction", "G_rt"),
    Program("fs", "computeSelfIntermediateScattering", "Fs_kt"),
    Program("fkt", "computeCoherentIntermediateScattering", "F_kt"),
    Program("bop", "computeBondOrderParameter", "BOP"),
)
