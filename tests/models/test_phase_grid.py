import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from actionmix.models import get_potential, make_problem
from actionmix.models.df.blobs import Mixture
from actionmix.models.mocks.phase_grid import Galaxy, anisotropy, draw_stars

POTENTIAL, VALUES = get_potential("isochrone"), {"mass": 1.0, "r_s": 1.0}
CENTRES, WIDTHS = np.array([[-1.5, 0.0], [0.5, 1.2]]), np.array([[0.8, 0.6], [0.7, 1.3]])
SHARES = np.array([0.3, 0.7])


@pytest.fixture(scope="module")
def stars(stars_at):
    rng = np.random.default_rng(0)
    population = rng.choice(2, 400_000, p=SHARES)
    return stars_at(rng, POTENTIAL, VALUES, rng.normal(CENTRES[population], WIDTHS[population]))


@pytest.fixture(scope="module")
def galaxy(stars):
    problem = make_problem(stars[0][:50], stars[1][:50], POTENTIAL, systemic=True)
    mixture = Mixture(np.zeros((2, 1)), CENTRES[:, None], np.eye(2) / WIDTHS[:, None, None] ** 2)
    return Galaxy(problem, VALUES | {"systemic_vlos": 0.4}, mixture, SHARES)


def test_the_anisotropy_matches_stars_on_the_blobs_orbits(galaxy, stars):
    (x, v), radii = stars, np.array([0.7, 2.0, 5.0])
    r = np.linalg.norm(x, axis=1)
    radial, shells = ((x * v).sum(1) / r) ** 2, np.abs(np.log(r / radii[:, None])) < 0.05
    expected = 1 - shells @ ((v**2).sum(1) - radial) / (2 * shells @ radial)
    assert_allclose(anisotropy(galaxy, radii), expected, atol=0.03)


def test_stars_from_the_grid_look_like_them_in_projection(galaxy, stars):
    def observe(x, v):
        R = np.hypot(*x.T[:2])
        return R, v[R < 2, 2], v[R > 8, 2]

    drawn = draw_stars(np.random.default_rng(1), galaxy, 40_000)
    for ours, theirs in zip(observe(*drawn), observe(*stars), strict=True):
        assert stats.ks_2samp(ours, theirs).pvalue > 0.001
