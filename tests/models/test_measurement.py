import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats

from actionmix.models import get_potential, make_problem
from actionmix.models.observations.frames import SkyFrame
from actionmix.models.observations.measurement import make_measurements
from actionmix.models.observations.membership import OutlierDensity
from actionmix.models.selection import Survey

RNG = np.random.default_rng(0)


def integral(measurements, log_f, nodes=2**14):
    points, log_weights = measurements.place(measurements.fixed_normals(nodes))
    return np.exp(log_weights + log_f(np.asarray(points))).mean(0)


def test_a_gaussian_df_is_convolved_with_correlated_errors_and_marginalised():
    observed = RNG.normal(size=(12, 6))
    observed[:4, 2], observed[2:6, 5] = np.nan, np.nan
    roots = 0.15 * RNG.normal(size=(12, 6, 6))
    roots[8:, 3] *= 20  # known worse than the stars' spread
    roots[:, 0] = 0  # exact
    covariance = roots @ roots.mT
    found = integral(
        make_measurements(observed, covariance), lambda w: stats.norm.logpdf(w).sum(-1)
    )
    expected = [
        stats.multivariate_normal(cov=(np.eye(6) + errors)[np.ix_(known, known)]).pdf(star[known])
        for star, errors, known in zip(observed, covariance, np.isfinite(observed), strict=True)
    ]
    assert_allclose(found, expected, rtol=0.02)


def test_exact_stars_need_no_measurement_model():
    assert make_measurements(np.ones((3, 6)), np.zeros((3, 6, 6))) is None


@pytest.mark.parametrize("parallax", [0.5, 0.02, -0.1])
def test_noisy_and_negative_parallaxes_match_a_direct_integral(parallax):
    frame = SkyFrame(np.eye(3), np.array([-2.0, 0, 0]), np.array([0, 1.0, 0]), "parallax")
    observed = np.array([[0.3, 0.2, parallax, 0.1, -0.2, 0.4], [1.0, 0.5, 0.4, 0.3, 0.1, -1.0]])
    covariance = np.zeros((2, 6, 6))
    covariance[:, 2, 2] = 0.2**2, 0.01**2

    def log_f(w):
        return stats.norm(0, [3, 3, 3, 1, 1, 1]).logpdf(w).sum(-1)

    d = np.linspace(0.01, 40, 20_000)
    sky = np.tile(observed[0], (len(d), 1))
    sky[:, 2] = 1 / d
    integrand = (
        np.exp(log_f(frame.to_cartesian(sky)))
        * d**4
        * np.cos(0.2)
        * stats.norm(1 / d, 0.2).pdf(parallax)
    )
    found = integral(make_measurements(observed, covariance, frame), log_f)[0]
    assert_allclose(found, integrate.simpson(integrand, x=d), rtol=0.01)


def test_small_errors_on_the_sky_give_the_density_in_phase_space():
    frame = SkyFrame(np.eye(3), np.array([-2.0, 0, 0]), np.array([0, 1.0, 0]), "log-distance")
    true = RNG.normal(size=(5, 6))
    covariance = np.tile(np.diag([0, 0, 1, 1, 1, 1]) * 1e-8, (5, 1, 1))
    measurements = make_measurements(np.asarray(frame.from_cartesian(true)), covariance, frame)
    found = integral(measurements, lambda w: stats.norm.logpdf(w).sum(-1), 64)
    assert_allclose(found, stats.norm.pdf(true).prod(1), rtol=1e-3)


def test_the_outliers_density_has_unit_mass():
    density = OutlierDensity.around(RNG.normal(size=(200, 2)))
    x, v = np.exp(np.linspace(-60, 60, 1201)), np.sinh(np.linspace(-12, 12, 801))
    values = np.exp(density.log_prob(np.stack(np.meshgrid(x, v, indexing="ij"), -1)))
    total = 2 * integrate.simpson(x * integrate.simpson(values, x=v), x=np.log(x))
    assert_allclose(total, 1, rtol=1e-3)


@pytest.mark.parametrize("transverse", [1.0, 0.15])
def test_draws_along_radial_orbits_integrate_an_anisotropic_gaussian(transverse):
    observed = RNG.normal(size=(30, 6))
    observed[:, 2:5], observed[0, :2], observed[1, 5] = np.nan, 0.0, np.nan
    covariance = np.zeros((30, 6, 6))
    covariance[:, 5, 5] = 0.2**2
    measurements = make_measurements(observed, covariance).moving({3: 0.0, 4: 0.0, 5: 0.0})

    def log_f(w):
        x, v = np.split(w, 2, -1)
        v_r2 = (x * v).sum(-1) ** 2 / (x**2).sum(-1)
        exponent = v_r2 + ((v**2).sum(-1) - v_r2) / transverse**2
        return (
            stats.norm.logpdf(x[..., 2]) - exponent / 2 - np.log(transverse**2 * (2 * np.pi) ** 1.5)
        )

    z = np.linspace(-8, 8, 2000)[:, None]
    cos2 = z**2 / (z**2 + (observed[:, :2] ** 2).sum(1))
    width = np.sqrt(cos2 + transverse**2 * (1 - cos2) + 0.2**2)
    along = stats.norm.pdf(z) * np.nan_to_num(stats.norm.pdf(observed[:, 5], 0, width), nan=1.0)
    assert_allclose(integral(measurements, log_f, 2**16), np.trapezoid(along, z, axis=0), rtol=0.03)


def test_contaminants_in_projection_have_the_density_of_a_direct_integral():
    """Their heavy tails reach the fastest draws, which a Gaussian would hide."""
    observed = np.where([1, 1, 0, 0, 0, 1], RNG.normal(size=(1000, 6)), np.nan)
    problem = make_problem(
        *np.hsplit(observed, 2), get_potential("nfw"), member_probability=np.full(1000, 0.5)
    )
    density = OutlierDensity.around(problem.measurements.typical_points())
    z = np.sinh(np.linspace(-9, 9, 1001))[:, None]
    r = np.sqrt(z**2 + (observed[:, :2] ** 2).sum(1))
    space = stats.t.pdf(np.log(r), 4, density.log_radius, density.log_radius_width) / r**3
    along = stats.t.pdf(observed[:, 5], 4, density.velocity[2], density.speed)
    expected = np.log(np.trapezoid(space, z, axis=0) / (4 * np.pi) * along)
    errors = problem.membership.log_outlier_density - expected
    assert abs(errors.mean()) < 0.03
    assert np.abs(errors).max() < 1


def test_under_a_cut_the_contaminants_density_is_divided_by_its_share():
    points = RNG.normal(size=(400, 6))
    points = points[np.abs(np.linalg.norm(points[:, :3], axis=1) - 1.5) < 0.5]
    whole, cut = (
        make_problem(
            *np.hsplit(points, 2),
            get_potential("nfw"),
            member_probability=np.full(len(points), 0.5),
            survey=survey,
        ).membership.log_outlier_density
        for survey in (None, Survey((1.0, 2.0)))
    )
    density = OutlierDensity.around(points)
    inner, outer = stats.t.cdf(np.log([1, 2]), 4, density.log_radius, density.log_radius_width)
    assert_allclose(whole - cut, np.log(outer - inner), atol=0.02)


def test_halving_every_chance_of_selection_changes_no_stars_odds_of_being_a_contaminant():
    x, v = RNG.normal(size=(2, 30, 3))
    options = {"member_probability": np.full(30, 0.5), "selection_refinement": 0.5}
    whole, half = (
        make_problem(x, v, get_potential("nfw"), survey=Survey(None, chance), **options)
        for chance in (lambda r: 1 / (1 + r), lambda r: 0.5 / (1 + r))
    )
    for own, other in zip(whole.log_shares({}), half.log_shares({}), strict=True):
        assert_allclose(own, other)
