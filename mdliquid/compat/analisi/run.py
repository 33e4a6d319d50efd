"""One run of analisi: choosing the calculation."""

import importlib
from collections.abc import Iterable, Sequence

from ...errors import InputError
from ..outputs import check_output
from .arguments import parse

# In order of precedence: the flag's name among the arguments, then the module and the function that serve it.
_CALCULATIONS = {
    "binary_convert": ("convert", "binary"),
    "binary_convert_gromacs": ("convert", "gromacs"),
    "write_mass_currents": ("currents", "write_currents"),
    "heat_transport_coefficient": ("currents", "heat"),
    "mean_square_displacement": ("calculations", "msd"),
    "mean_square_displacement_cm": ("calculations", "msd"),
    "mean_square_displacement_self": ("calculations", "msd"),
    "gofrt": ("calculations", "gofrt"),
    "spherical_harmonics_correlation": ("calculations", "spherical"),
    "neighbour": ("calculations", "neighbours"),
    "velocity_histogram": ("calculations", "velocity_histogram"),
    "vibrational_spectrum": ("calculations", "spectrum"),
}


def run_analisi(words: Sequence[str]) -> Iterable[str]:
    """The lines for stdout."""
    arguments = parse(words)
    flag = next((flag for flag in _CALCULATIONS if getattr(arguments, flag)), None)
    if flag is None:
        raise InputError("No calculation is asked for. See mdliquid analisi --help.")
    module, function = _CALCULATIONS[flag]
    if module == "convert":
        output, *others = (
            [arguments.binary_convert] if function == "binary" else arguments.binary_convert_gromacs
        )
        if not arguments.input:
            raise InputError("Give the file to convert with -i.")
        check_output(output, [arguments.input, *others])
    return getattr(importlib.import_module(f"{__package__}.{module}"), function)(arguments) or ()
