from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy import constants as c
from scipy.spatial.transform import Rotation

import mdliquid as ml
from tests.estimates.synthetic import relaxing_noise

NOISE = relaxing_noise(np.random.default_rng(0), 3000, (6,), 4)
BOHR, HARTREE = c.value("Bohr radius"), c.value("Hartree energy")
# Length, time, energy and pressure in SI.
STYLES = {
    "real": (c.angstrom, c.femto, 1e3 * c.calorie / c.N_A, c.atm),
    "metal": (c.angstrom, c.pico, c.eV, c.bar),
    "si": (1, 1, 1, 1),
    "cgs": (c.centi, 1, c.erg, c.dyne / c.centi**2),
    "electron": (BOHR, c.femto, HARTREE, 1),
    "micro": (c.micro, c.micro, c.pico * c.gram, c.pico * c.gram / c.micro**3),
    "nano": (c.nano, c.nano, c.atto * c.gram, c.atto * c.gram / c.nano**3),
    "gromacs": (c.nano, c.pico, 1e3 / c.N_A, c.bar),
}


def integral(series, dt, n_lags=20):
    return np.trapezoid(
        [(series[lag:] * series[: len(series) - lag]).mean() for lag in range(n_lags + 1)], dx=dt
    )


@pytest.mark.parametrize("units", STYLES)
def test_every_unit_style_gives_si(units):
    length, time, energy, pressure = STYLES[units]
    dt, volume, stress, flux = 2e-14, 3e-26, 1e7 * NOISE[:, :3], 1e-17 * NOISE[:, 3:]
    state = {"frame_interval": dt / time, "volume": volume / length**3, "temperature": 300, "units": units}
    window = (20 * dt / time,) * 2
    eta = ml.viscosity(stress / pressure, **state, window=window)
    kappa = ml.thermal_conductivity(flux / (energy * length / time), **state, window=window)
    assert eta.value == pytest.approx(volume / (c.k * 300) * integral(stress, dt), rel=1e-7)
    assert kappa.value == pytest.approx(integral(flux, dt) / (volume * c.k * 300**2), rel=1e-7)
    assert (eta.unit, kappa.unit) == ("Pa s", "W/(m K)")


def test_reduced_units_and_a_flux_per_volume():
    flux, window = NOISE[:, :3], (2, 2)
    assert ml.viscosity(flux, 0.1, 50, 0.7, "lj", window=window).value == pytest.approx(
        50 / 0.7 * integral(flux, 0.1)
    )
    kappa = ml.thermal_conductivity(flux / 50, 0.1, 50, 0.7, "lj", per_volume=True, window=window)
    assert kappa.value == pytest.approx(integral(flux, 0.1) / (50 * 0.7**2))


def test_the_whole_tensor_ignores_rotation_and_the_mean_pressure():
    def eta(pressure):
        return ml.viscosity(pressure, 0.1, 1, 1, "lj", window=(2, 2)).value

    tensor = NOISE[:, [0, 3, 4, 3, 1, 5, 4, 5, 2]].reshape(-1, 3, 3)
    traceless = tensor - np.trace(tensor, axis1=1, axis2=2)[:, None, None] * np.eye(3) / 3
    turn = Rotation.from_rotvec([0.3, -1.0, 0.5]).as_matrix()
    assert eta(NOISE) == pytest.approx(9 * integral(traceless, 0.1) / 10)
    assert eta(turn @ tensor @ turn.T + 1000 * np.eye(3)) == pytest.approx(eta(NOISE))
    assert eta(NOISE[:, :3] * [1, 0, 0]) == pytest.approx(eta(NOISE[:, 0]))


def test_heat_carried_by_a_species_does_not_count():
    heat, species = NOISE[:, :3], NOISE[:, 3:]
    plain, mixed = (
        ml.thermal_conductivity(
            heat + share * species, 1, 1, 1, "lj", species_currents=species, window=(15, 25)
        )
        for share in (0, 30)
    )
    assert mixed.value == pytest.approx(plain.value)


@pytest.fixture(scope="module")
def argon():
    return ml.read_log(Path(__file__).parents[2] / "data/argon.log.gz")


def test_a_log_supplies_the_state(argon):
    run = argon[-1]
    given = ml.viscosity(run["Pxy", "Pxz", "Pyz"], 50, run["Volume"][0], run["Temp"].mean(), "real")
    assert ml.viscosity(run).value == pytest.approx(given.value)
    assert 1.5e-4 < given.value < 3e-4  # liquid argon: about 0.2 mPa s
    with pytest.warns(ml.MDLiquidWarning, match="are 50 apart"):
        ml.viscosity(run, frame_interval=10)
    with pytest.warns(ml.MDLiquidWarning, match="had units real"):
        ml.viscosity(run, units="metal")


def test_bad_input(argon):
    gapped = replace(argon[-1], data=np.delete(argon[-1].data, 100, axis=0))
    for arguments, message in [
        ((argon,), "3 tables"),
        ((argon[0],), "no column Pxy"),
        ((gapped,), r"495 is followed by 505.*rows\(100, 6000\)"),
        ((NOISE, 1), "volume and temperature"),
        ((NOISE, 1, 1, 1), "Give units"),
        ((NOISE, 1, 1, -1, "lj"), "temperature"),
        ((NOISE[:, :4], 1, 1, 1, "lj"), "shaped"),
    ]:
        with pytest.raises(ml.MDLiquidError, match=message):
            ml.viscosity(*arguments)
    with pytest.raises(ValueError, match="first three"):
        ml.thermal_conductivity(NOISE, 1, 1, 1, "lj")
