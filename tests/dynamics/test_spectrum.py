import pickle

import numpy as np
import pytest
from scipy import constants, signal, special

import mdliquid as ml
from tests.systems import assert_close, assert_same_results

DT = 0.02
UNITS = {"length_unit": "Å", "time_unit": "ps", "frame_interval": DT}


def langevin(seed, n_frames, n_atoms, rate=5.0, **options):
    """Velocities whose correlation is exp(-rate t) along each axis."""
    decay = np.exp(-rate * DT)
    kicks = np.random.default_rng(seed).normal(size=(n_frames + 100, n_atoms, 3))
    velocities = signal.lfilter([np.sqrt(1 - decay**2)], [1, -decay], kicks, axis=0)[100:]
    positions = DT * (np.cumsum(velocities, axis=0) - velocities / 2) + 5 * kicks[0]
    return positions, velocities, ml.from_arrays(positions, 10, velocities, **{**UNITS, **options}).atoms


@pytest.fixture(scope="module")
def atoms():
    return langevin(0, 400, 90, types=["O", "H", "H"] * 30)[2]


@pytest.fixture(scope="module")
def vacf(atoms):
    return ml.VelocityAutocorrelation(atoms, max_lag=48).run().results


@pytest.fixture(scope="module")
def crystal():
    """A cubic lattice that carries one longitudinal phonon at 20 rad/ps and one transverse at 12."""
    sites, t = np.indices((4, 4, 4)).reshape(3, -1).T * 2.0, DT * np.arange(1000)[:, None, None]
    omega, amplitude = np.array([20, 12, 0]), np.array([0.01, 0.02, 0])
    phase = np.pi / 4 * sites[:, :1] - omega * t
    return ml.from_arrays(
        sites + amplitude * np.cos(phase), 8, amplitude * omega * np.sin(phase), **UNITS
    ).atoms


def area(spectrum, name):
    return np.trapezoid(spectrum[name], spectrum.frequency, axis=0) * (1 if spectrum.frequency[0] else 2)


def test_the_plain_cosine_sum(vacf):
    spectrum = vacf.spectrum(window=None)
    integrand = vacf.vacf * np.cos(np.outer(spectrum.frequency, vacf.t))
    assert_close(spectrum.vacf, np.trapezoid(integrand, vacf.t) / np.pi)
    assert_close(spectrum.frequency[-1], np.pi / DT)


def test_an_exponential_gives_a_lorentzian(atoms):
    spectrum = ml.VelocityAutocorrelation(atoms, max_lag=120).run().spectrum()
    sampled = 3 * DT / (2 * np.pi) * np.sinh(5 * DT) / (np.cosh(5 * DT) - np.cos(spectrum.frequency * DT))
    assert 0.5 < np.mean(np.abs(spectrum.vacf - sampled) < spectrum.vacf_err) < 0.8


@pytest.mark.parametrize("window", ["tukey", "hann", "blackman", "parzen", "gaussian", None])
@pytest.mark.parametrize(
    ("unit", "per_thz", "density"),
    [
        ("rad/ps", 2 * np.pi, "Å²/ps"),
        ("THz", 1, "Å²/ps²/THz"),
        ("meV", 4.135668, "Å²/ps²/meV"),
        ("1/cm", 33.35641, "Å² cm/ps²"),
    ],
)
def test_units_and_windows_keep_the_sum_rule(vacf, window, unit, per_thz, density):
    spectrum = vacf.spectrum(unit, window=window, resolution=0.3)
    assert_close([area(spectrum, "vacf"), area(spectrum, "dos")], [vacf.vacf[0], 2])
    assert_close(area(spectrum.partial["H"], "components"), vacf.partial["H"].components[0])
    assert_close(spectrum.frequency[-1], per_thz / (2 * DT))
    assert (spectrum.units["frequency"], spectrum.units["vacf"]) == (unit, density)


def test_a_harmonic_crystal(crystal):
    options = {"k_vectors": [[np.pi / 4, 0, 0]], "max_lag": 300}
    f, c = (
        kind(crystal, **options).run() for kind in (ml.CoherentIntermediateScattering, ml.CurrentCorrelation)
    )
    t = f.results.t
    np.testing.assert_allclose(
        f.results.f[:, 0], 64 * special.j1(0.01 * np.pi / 4) ** 2 * np.cos(20 * t), atol=2e-6
    )
    np.testing.assert_allclose(c.results.longitudinal[:, 0], 16 * 0.2**2 * np.cos(20 * t), atol=2e-3)
    np.testing.assert_allclose(c.results.transverse[:, 0], 8 * 0.24**2 * np.cos(12 * t), atol=2e-3)
    s, currents, dos = (
        f.spectrum(),
        c.spectrum(),
        ml.VelocityAutocorrelation(crystal, max_lag=300).run().spectrum(),
    )
    peaks = [
        s.frequency[y.argmax()]
        for y in (s.f, currents.longitudinal, currents.transverse, *dos.components.T[:2])
    ]
    np.testing.assert_allclose(peaks, [20, 20, 12, 20, 12], atol=s.frequency[1] / 2)
    assert np.isnan(s.f_err).all()  # it never decays, and the lags are longer than a block


def test_the_second_moments(atoms, crystal):
    def moment(results):
        s = results.spectrum()
        assert_close(area(s, "f"), results.f[0])
        squares = (2 / DT * np.sin(s.frequency[:, None] * DT / 2)) ** 2  # ω², for sampled data
        return 2 * np.trapezoid(squares * s.f, s.frequency, axis=0) / s.k**2

    options = {"k_vectors": [[np.pi / 4, 0, 0]], "max_lag": 100}
    f, c = (
        kind(crystal, **options).run() for kind in (ml.CoherentIntermediateScattering, ml.CurrentCorrelation)
    )
    np.testing.assert_allclose(moment(f.results), c.results.longitudinal[0], rtol=0.02)
    fs = ml.SelfIntermediateScattering(atoms, [1, 3], lags="linear", max_lag=100).run()
    np.testing.assert_allclose(moment(fs.results), np.exp(-5 * DT / 2), rtol=0.03)  # ⟨v²⟩ over one step


def test_resolution_is_a_convolution(tmp_path):
    still = ml.from_arrays(np.zeros((800, 2, 3)), **UNITS, unwrapped=True).atoms
    elastic = ml.SelfIntermediateScattering(still, 1, lags="linear").run().results
    spectrum = elastic.spectrum("meV", resolution=2, window=None)
    sigma = 2 / np.sqrt(8 * np.log(2))
    assert_close(
        spectrum.f[:, 0], np.exp(-((spectrum.frequency / sigma) ** 2) / 2) / np.sqrt(2 * np.pi) / sigma
    )
    (tmp_path / "vanadium.csv").write_text("E;counts\n-4;0\n0;50\n12;0\n")
    lopsided = elastic.spectrum("meV", resolution=tmp_path / "vanadium.csv", window=None, two_sided=True)
    np.testing.assert_allclose(
        lopsided.f[:, 0], np.interp(lopsided.frequency, [-4, 0, 12], [0, 1 / 8, 0]), atol=1e-3
    )
    half, whole = (
        elastic.spectrum(resolution=table) for table in (([0, 3], [1, 0]), ([-3, 0, 3], [0, 1, 0]))
    )
    assert_close(half.f, whole.f)


def test_detailed_balance(vacf):
    quantum, classical = (vacf.spectrum("meV", temperature=T, two_sided=True) for T in (300, None))
    x = quantum.frequency * 1e-3 * constants.e / (constants.k * 300)
    assert_close(quantum.vacf / quantum.vacf[::-1], np.exp(x))
    assert_close(quantum.vacf - quantum.vacf[::-1], x * classical.vacf)


@pytest.mark.parametrize("max_lag", [25, None])
def test_errors_match_the_scatter_between_runs(max_lag):
    runs = [
        ml.VelocityAutocorrelation(langevin(seed, 320, 8, 12)[2], max_lag=max_lag).run() for seed in range(24)
    ]
    values, errors = np.array([(s.vacf, s.vacf_err) for s in (run.spectrum() for run in runs)]).swapaxes(0, 1)
    assert np.mean(np.sqrt((errors**2).mean(axis=0)) / values.std(axis=0, ddof=1)) == pytest.approx(
        1, abs=0.15
    )


def test_coherent_and_incoherent_add_up(atoms, tmp_path):
    options = {"lags": "linear", "max_lag": 30, "weights": "neutron", "norm": "absolute"}
    f = ml.CoherentIntermediateScattering(atoms, k=[1, 2], **options).run()
    fs = ml.SelfIntermediateScattering(atoms, f.results.k, **options).run()
    total = ml.total_scattering(f.reweighted(None, norm="mean"), fs).spectrum("meV")
    assert_close(total.f, f.spectrum("meV").f + fs.spectrum("meV").f)
    assert_close(total.incoherent_err, fs.spectrum("meV").f_err)
    assert_close(area(total, "incoherent"), 2 / 3 * 80.26 / (4 * np.pi))
    assert total.units["f"] == "barn/sr/atom/meV"
    total.save(tmp_path / "total.h5")
    heavy = ml.read_results(tmp_path / "total.h5").reweighted(isotopes={"H": "D"})
    assert_close(heavy.coherent, f.reweighted(isotopes={"H": "D"}).spectrum("meV").f)
    for other, message in [
        (fs.reweighted(isotopes={"H": "D"}), "different weights"),
        (ml.SelfIntermediateScattering(atoms, [1, 3], **options).run(), "different k"),
        (ml.SelfIntermediateScattering(atoms, [1, 2]).run(), "same lags"),
    ]:
        with pytest.raises(ml.MDLiquidError, match=message):
            ml.total_scattering(f, other)


def test_spectra_save_plot_and_have_symmetric_partials(atoms, tmp_path):
    spectrum = ml.CurrentCorrelation(atoms, k=[1, 2], max_lag=9).run(stop=80).spectrum("THz", temperature=300)
    assert_same_results(spectrum.partial["O", "H"], spectrum.partial["H", "O"])
    spectrum.save(tmp_path / "c.csv")
    spectrum.save(tmp_path / "c.h5")
    assert_same_results(ml.read_results(tmp_path / "c.h5"), pickle.loads(pickle.dumps(spectrum)))
    assert spectrum.plot().get_xlabel() == "ν (THz)"


def test_bad_lags_and_units_are_named(atoms, vacf):
    for analysis, message in [
        (ml.SelfIntermediateScattering(atoms, 1).run(), 'lags="log"'),
        (ml.VelocityAutocorrelation(atoms, lags=[1, 2, 3]).run(), "start later"),
        (ml.VelocityAutocorrelation(atoms).run(frames=[0, 1, 2, 9]), "frames are uneven"),
    ]:
        with pytest.raises(ml.MDLiquidError, match=message):
            analysis.spectrum()
    for name, value in {
        "unit": "eV",
        "window": "box",
        "resolution": -1,
        "temperature": 0,
        "max_lag": 99,
    }.items():
        with pytest.raises(ml.MDLiquidError, match=name):
            vacf.spectrum(**{name: value})
    reduced = ml.VelocityAutocorrelation(langevin(0, 20, 3, time_unit="τ")[2]).run()
    assert reduced.spectrum().units["frequency"] == "rad/τ"
    with pytest.raises(ml.MDLiquidError, match="needs real times"):
        reduced.spectrum("meV")
    with pytest.warns(ml.MDLiquidWarning, match="folded"):
        ml.VelocityAutocorrelation(atoms).run(step=30).spectrum()


def test_diffusion_is_never_silently_in_another_unit():
    positions, velocities, atoms = langevin(1, 800, 60)
    d = ml.VelocityAutocorrelation(atoms).run().diffusion(window=(1, 1.5))
    assert abs(d.value - 0.2) < 3 * d.error < 0.04 and d.unit == "Å²/ps"
    per_fs = ml.from_arrays(positions, 10, velocities / 1000, **UNITS).atoms
    with pytest.warns(ml.MDLiquidWarning, match=r"move 1e\+03 times as fast"):
        analysis = ml.VelocityAutocorrelation(per_fs).run()
    with pytest.warns(ml.MDLiquidWarning, match="not yet a diffusion coefficient"):
        assert analysis.diffusion().unit == "velocity² ps"
