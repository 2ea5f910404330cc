import numpy as np
import numpyro.distributions as dist
import pytest
from numpy.testing import assert_allclose

from actionmix.inference import initial_values
from actionmix.models import get_potential, make_problem

MOTION = np.array([120.0, 0.0, -290.0])


def dwarf(**options):
    """A dispersion of 10, with proper motions twenty times noisier for a few of the stars."""
    rng = np.random.default_rng(0)
    x, errors = rng.normal(size=(200, 3)), np.array([200.0, 200.0, 2.0])
    v = MOTION + np.hypot(10, errors) * rng.normal(size=(200, 3))
    x[:, 2], v[20:, :2] = np.nan, np.nan
    covariance = np.tile(np.diag([0, 0, 0, *errors**2]), (200, 1, 1))
    kepler = get_potential("point-mass")
    return make_problem(x, v, kepler, covariance=covariance, systemic=True, nodes=16, **options)


@pytest.mark.parametrize(
    "options",
    [
        {"priors": {"systemic_vlos": dist.Uniform(-500.0, 500.0)}},
        {"priors": {"systemic_vlos": dist.Cauchy(0.0, 500.0)}},
    ],
)
def test_the_start_follows_the_stars_and_not_a_vague_prior(options):
    start = initial_values(dwarf(**options))
    assert_allclose(start["systemic_vlos"], MOTION[2], atol=8)
    assert 100 < start["mass"] < 2000  # r v^2 is about 450


def test_noisy_proper_motions_get_a_wide_prior_and_yield_to_a_known_motion():
    free = dwarf().priors["systemic_vx"]
    assert free.scale > 3 * 200 / np.sqrt(20)
    known = dwarf(fixed={"systemic_vy": 0.0}, priors={"systemic_vx": dist.Normal(120.0, 1.0)})
    assert_allclose(np.median(known.points[..., 3:], (0, 1)), MOTION, atol=3)
