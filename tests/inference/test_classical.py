from itertools import pairwise

import jax
import numpy as np
import pytest
from astropy.stats import kuiper
from scipy import integrate, optimize, stats

from actionmix.inference import classical
from actionmix.models import mocks
from actionmix.models.actions import compute_actions, radial_phases
from actionmix.models.errors import InputError
from actionmix.models.potentials import get_potential

ISOCHRONE = get_potential("isochrone")


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture(scope="module")
def galaxy():
    values = {"mass": 1.0, "r_s": 1.0}
    return mocks.spherical_tracers(
        np.random.default_rng(0), 4000, ISOCHRONE, values, "plummer", 0.3
    )


def minimum(function, low, high):
    return optimize.minimize_scalar(function, bounds=(low, high), options={"xatol": 1e-3}).x


def test_virial_estimators(rng, galaxy):
    x, v = mocks.oscillator(rng, 10_000, omega=3.0)
    omega = classical.virial_frequency(x, v)
    assert omega == pytest.approx(3.0, rel=0.03)
    factor = classical.virial_factor(get_potential("harmonic"), {"omega": 1.0}, x, v)
    assert factor == pytest.approx(omega**2)
    factor = classical.virial_factor(ISOCHRONE, {"mass": 0.25, "r_s": 1.0}, *galaxy)
    assert factor == pytest.approx(4.0, rel=0.06)


def test_angle_likelihood_is_cauchy_and_peaks_at_the_truth(rng):
    x, v = mocks.oscillator(rng, 10_000, omega=3.0, amplitudes=(0.1, 1.0))
    expected = stats.cauchy(scale=2.0).logpdf(v / x).sum()
    assert classical.angle_log_likelihood(2.0, x, v) == pytest.approx(expected)
    peak = minimum(lambda omega: -classical.angle_log_likelihood(omega, x, v), 1, 9)
    assert peak == pytest.approx(3.0, rel=4 * np.sqrt(2 / len(x)))


@pytest.mark.parametrize(("omega", "error"), [(0.6, 0.3), (1.5, 0.02)])
def test_superposition_matches_direct_integration_and_maximisation(rng, omega, error):
    x, v = mocks.oscillator(rng, 6, omega, amplitudes=(0.5, 1.0))
    edges, densities = [0.4, 0.75, 1.05], []
    angle = np.linspace(0, 2 * np.pi, 1000, endpoint=False)[:, None, None]
    for low, high in pairwise(edges):
        a = np.linspace(low, high, 201)
        gaussian = stats.norm(x, error).pdf(a * np.cos(angle))
        gaussian *= stats.norm(v, error).pdf(omega * a * np.sin(angle))
        densities.append(integrate.simpson(2 * a * gaussian.mean(0), x=a) / (high**2 - low**2))
    shares = np.linspace(0, 1, 10_001)[1:-1, None]
    expected = np.log(shares * densities[0] + (1 - shares) * densities[1]).sum(1).max()
    fit = classical.orbit_superposition(omega, x, v, error, edges, tolerance=1e-6)
    assert fit.log_likelihood == pytest.approx(expected, abs=1e-3)
    assert fit.weights.sum() == pytest.approx(1.0)


def test_superposition_flattens_as_errors_shrink(rng):
    x, v = mocks.oscillator(rng, 10)

    def contrast(error):
        edges = np.linspace(0, 2, 2001)
        fits = [classical.orbit_superposition(w, x, v, error, edges, 0.05) for w in (1.0, 1.4)]
        return fits[0].log_likelihood - fits[1].log_likelihood

    assert contrast(0.02) > contrast(1e-4) + 2
    assert classical.orbit_superposition(1.0, [5.0], [0.0], 0.01).log_likelihood == -np.inf
    with pytest.raises(InputError, match="positive error"):
        classical.orbit_superposition(1.0, x, v, 0.0)


@pytest.mark.parametrize(
    ("geometry", "d"), [("line", 1), ("plane", 2), ("spherical", 3), ("axisymmetric", 3)]
)
def test_entropy_of_a_gaussian_in_a_harmonic_well(rng, geometry, d):
    x, v = rng.normal(size=(2, 20_000, d))
    actions = jax.jit(compute_actions, static_argnums=0)(
        get_potential("harmonic"), {"omega": 1.0}, x, v
    )
    found = classical.orbit_averaged_entropy(actions, geometry, neighbours=3)
    assert found == pytest.approx(d * np.log(2 * np.pi * np.e), abs=0.05)


def test_entropy_and_roulette_find_the_mass(galaxy):
    @jax.jit
    def orbits(mass):
        arguments = ISOCHRONE, {"mass": mass, "r_s": 1.0}, *galaxy
        return compute_actions(*arguments), radial_phases(*arguments)

    def entropy(mass):
        return classical.orbit_averaged_entropy(orbits(mass)[0])

    def roulette(mass):
        return classical.roulette(orbits(mass)[1])

    assert entropy(1.0) < min(entropy(0.7), entropy(1.4))
    assert minimum(lambda m: roulette(m).anderson_darling, 0.7, 2) == pytest.approx(1, abs=0.08)
    assert roulette(0.8).mean_phase < 0.5 < roulette(1.25).mean_phase
    assert entropy(1e-3) == roulette(1e-3).anderson_darling == np.inf
    with pytest.raises(InputError, match="neighbours"):
        classical.orbit_averaged_entropy({"J": np.ones(3)}, "line")


def test_anderson_darling_matches_scipy(rng):
    shares = rng.uniform(size=50)
    phases = np.where(rng.uniform(size=50) < 0.5, shares / 2, 1 - shares / 2)
    known = {"loc": 0, "scale": 1}
    expected = stats.goodness_of_fit(stats.uniform, shares, known_params=known, n_mc_samples=1)
    assert classical.roulette(phases) == pytest.approx((expected.statistic, shares.mean()))


def test_phase_p_value_is_uniform_and_sees_infall(rng):
    samples = rng.uniform(size=(2000, 200))
    p_values = [classical.phase_uniformity_p_value(sample) for sample in samples]
    assert stats.kstest(p_values, "uniform").pvalue > 1e-3
    assert p_values[0] == pytest.approx(kuiper(samples[0])[1], abs=0.02)
    assert classical.phase_uniformity_p_value((samples[0] + 0.3) % 1) == pytest.approx(p_values[0])
    assert classical.phase_uniformity_p_value(0.5 + samples[0] / 2) < 1e-10
    assert classical.phase_uniformity_p_value([0.3]) > 0.1
    assert classical.phase_uniformity_p_value([0.3, np.nan]) == 0
