import numpy as np
from numpy.testing import assert_allclose

from actionmix.models import get_potential, make_problem
from actionmix.models.anisotropy import anisotropy
from actionmix.models.blobs import Mixture
from actionmix.models.mocks import stars_on_orbits


def test_the_quadrature_matches_stars_drawn_from_two_populations():
    rng, potential, values = (
        np.random.default_rng(0),
        get_potential("isochrone"),
        {"mass": 1.0, "r_s": 1.0},
    )
    problem = make_problem(*rng.normal(size=(2, 50, 3)) / 2, potential, systemic=True)
    centres, widths = np.array([[-1.5, 0.0], [0.5, 1.2]]), np.array([[0.8, 0.6], [0.7, 1.3]])
    shares, radii = np.array([0.3, 0.7]), np.array([0.7, 2.0, 5.0])
    mixture = Mixture(np.zeros((2, 1)), centres[:, None], np.eye(2) / widths[:, None, None] ** 2)
    found = anisotropy(problem, values | {"systemic_vlos": 0.4}, mixture, shares, radii)

    population = rng.choice(2, 400_000, p=shares)
    u = rng.normal(centres[population], widths[population])
    actions = problem.df.coordinates.spherical_actions(np.c_[u[:, 0], np.abs(u[:, 1])])
    x, v = stars_on_orbits(rng, potential, values, *actions)
    r = np.linalg.norm(x, axis=1)
    radial, shells = ((x * v).sum(1) / r) ** 2, np.abs(np.log(r / radii[:, None])) < 0.05
    expected = 1 - shells @ ((v**2).sum(1) - radial) / (2 * shells @ radial)
    assert_allclose(found, expected, atol=0.03)
