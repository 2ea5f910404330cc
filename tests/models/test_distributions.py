import jax
import jax.numpy as jnp
import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from numpyro.distributions import biject_to
from scipy import integrate, special, stats

from actionmix.models.df.blobs import ReflectedGaussian
from actionmix.models.numerics import logarithm
from actionmix.models.numerics.gamma import TruncatedGamma, log_upper_gamma
from actionmix.models.numerics.wishart import TruncatedWishart, log_wishart_mass, wishart_moments

DRAWS = 20_000
SIGNIFICANCE = 1e-4
MATRIX = np.array([[2.0, 0.9, -0.3], [0.9, 1.0, 0.2], [-0.3, 0.2, 0.7]])
PAIR = MATRIX[:2, :2]

# Each is built from one number, in which it is differentiated: (build, batch shape, event shape).
CASES = {
    "blob": (lambda s: ReflectedGaussian(s * np.ones((4, 2)), s * PAIR, (True, False)), (4,), (2,)),
    "gamma": (lambda s: TruncatedGamma(s * np.array([-0.5, 0.0, 3.0]), s, 0.1), (3,), ()),
    "wishart": (lambda s: TruncatedWishart(4 * s, s * PAIR), (), (2, 2)),
    "cut wishart": (
        lambda s: TruncatedWishart(0.0, s * MATRIX, np.array([0.1, 0.5])),
        (2,),
        (3, 3),
    ),
}


@jax.jit
def draw(distribution):
    return distribution.sample(jax.random.key(0), (DRAWS,))


@jax.jit
def log_prob(distribution, value):
    return distribution.log_prob(value)


def assert_mean(samples, expected):
    samples = np.asarray(samples)
    assert np.all(np.abs(samples.mean(0) - expected) < 4 * stats.sem(samples))


@pytest.mark.parametrize("name", CASES)
def test_shapes_support_and_gradients(name):
    build, batch, event = CASES[name]
    distribution = build(1.0)
    samples = np.asarray(draw(distribution))
    assert (distribution.batch_shape, distribution.event_shape) == (batch, event)
    assert samples.shape == (DRAWS, *batch, *event)

    @jax.jit
    def inspect(s, value):
        support = build(s).support
        transform = biject_to(support)
        free = transform.inv(value)
        inside = support(value) & support(transform(jnp.sin(100 * free)))
        return inside, transform(free), *jax.jvp(lambda s: build(s).log_prob(value), (s,), (1.0,))

    inside, returned, density, slope = inspect(1.0, samples[:50])
    assert np.all(inside)
    assert density.shape == (50, *batch)
    assert_allclose(returned, samples[:50], rtol=1e-8)
    above, below = (inspect(1.0 + step, samples[:50])[2] for step in (1e-5, -1e-5))
    assert_allclose(slope, (above - below) / 2e-5, rtol=1e-5, atol=1e-6)


def test_tilted_blob_is_a_folded_gaussian_of_unit_mass():
    centre = np.array([0.4, -0.3])
    blob = ReflectedGaussian(centre, PAIR, (True, False))
    axes = np.linspace(0, 8, 161), np.linspace(-10, 10, 201)
    grid = np.stack(np.meshgrid(*axes, indexing="ij"), -1)
    density = np.exp(log_prob(blob, grid))
    gaussian = stats.multivariate_normal(centre, np.linalg.inv(PAIR))
    assert_allclose(density, gaussian.pdf(grid) + gaussian.pdf(grid * [-1, 1]), rtol=1e-10)

    def integral(values):
        return integrate.simpson(integrate.simpson(values, x=axes[1]), x=axes[0])

    assert integral(density) == pytest.approx(1.0)
    assert_mean(np.prod(draw(blob), 1), integral(density * grid.prod(-1)))


def test_blob_far_away_and_behind_its_mirror():
    def density(u):
        return ReflectedGaussian(np.ones(2), PAIR, (True, False), validate_args=False).log_prob(u)

    evaluate = jax.jit(jax.value_and_grad(density))
    assert np.isfinite(np.append(*evaluate(np.array([1e6, -1e6])))).all()
    assert evaluate(np.array([-1.0, 0.0]))[0] == -np.inf


def test_upper_gamma_and_its_derivatives_match_mpmath():
    shapes = [-1.5, -1.0, -0.5, -1e-7, 0.0, 0.5, 0.999, 1.0, 6.5, 300.0]
    a, x = np.reshape(
        np.meshgrid(shapes, [1e-30, 1e-8, 0.3, 1.999, 2.0, 11.0, 40.0, 900.0]), (2, -1)
    )
    evaluate = jax.jit(jax.vmap(jax.value_and_grad(log_upper_gamma, (0, 1))))
    value, (by_shape, by_cut) = evaluate(a, x)

    def reference(offset):
        pairs = zip(a, x, strict=True)
        return np.array([mpmath.log(mpmath.gammainc(offset + s, cut)) for s, cut in pairs])

    with mpmath.workdps(30):
        step = mpmath.mpf("1e-9")
        above, below = reference(step), reference(-step)
        expected, slope = ((above + below) / 2).astype(float), (above - below) / (2 * step)
    assert_allclose(value, expected, rtol=1e-11, atol=1e-11)
    assert_allclose(by_shape, slope.astype(float), rtol=1e-7)
    assert_allclose(by_cut, -np.exp((a - 1) * np.log(x) - x - expected), rtol=1e-7, atol=1e-20)


def test_truncated_gamma_matches_numerical_integration():
    shapes, lows = np.reshape(
        np.meshgrid([-1.0, -0.5, 0.0, 0.5, 40.0], [1e-12, 0.3, 30.0]), (2, -1)
    )
    distribution = TruncatedGamma(shapes, 2.0, lows)
    samples, means = np.asarray(draw(distribution)), jax.jit(lambda d: d.mean)(distribution)
    grids = np.geomspace(lows, lows + 80, 20_001)
    densities = np.exp(log_prob(distribution, grids * (1 + 1e-15))) * grids
    for sample, grid, density, mean in zip(samples.T, grids.T, densities.T, means, strict=True):
        cumulative = integrate.cumulative_simpson(density, x=np.log(grid), initial=0)
        assert cumulative[-1] == pytest.approx(1.0)
        assert integrate.simpson(density * grid, x=np.log(grid)) == pytest.approx(mean)
        assert stats.kstest(np.interp(sample, grid, cumulative), "uniform").pvalue > SIGNIFICANCE


def test_uncut_wishart_matches_scipy():
    distribution, reference = TruncatedWishart(4.0, PAIR), stats.wishart(4, np.linalg.inv(PAIR))
    samples = np.asarray(draw(distribution))
    assert_mean(samples, reference.mean())
    expected = reference.logpdf(samples[:20].T)
    assert_allclose(log_prob(distribution, samples[:20]), expected, rtol=1e-9)


@pytest.mark.parametrize("d", [1, 3])
def test_cut_wishart_with_no_degrees_of_freedom_matches_importance_sampling(d):
    inverse_scale, t_min, nu = MATRIX[:d, :d], 0.5, d
    proposal = stats.wishart(nu, np.linalg.inv(inverse_scale))
    matrices = proposal.rvs(10 * DRAWS, np.random.default_rng(0)).reshape(-1, d, d)
    kept = np.linalg.cholesky(matrices).diagonal(axis1=1, axis2=2).min(1) > t_min
    proposal_mass = np.exp(special.multigammaln(nu / 2, d)) / np.linalg.det(inverse_scale / 2) ** (
        nu / 2
    )
    weights = kept * np.linalg.det(matrices) ** (-nu / 2) * proposal_mass
    mass = np.exp(jax.jit(log_wishart_mass)(0.0, inverse_scale, t_min))
    assert_mean(weights, mass)

    mean, mean_log_determinant = jax.jit(wishart_moments)(0.0, inverse_scale, t_min)
    assert_mean(weights[:, None, None] * matrices / mass, mean)
    samples = draw(TruncatedWishart(0.0, inverse_scale, t_min))
    assert_mean(samples, mean)
    assert_mean(np.linalg.slogdet(samples)[1], mean_log_determinant)


@jax.jit
def logarithms(x):
    return [jax.value_and_grad(function)(x) for function in (logarithm.log, logarithm.log1p)]


@given(st.floats(1e-300, 1e300) | st.floats(0.4, 2.1))
def test_logarithms_match_numpy(x):
    assert_allclose(logarithms(x), [[np.log(x), 1 / x], [np.log1p(x), 1 / (1 + x)]], rtol=1e-15)
