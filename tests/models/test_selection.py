from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.special import erf

from actionmix.models import get_potential
from actionmix.models.df.coordinates import AdaptiveCoordinates
from actionmix.models.errors import InputError
from actionmix.models.mocks import stars_on_orbits
from actionmix.models.observations.measurement import make_measurements
from actionmix.models.selection import Survey, log_selected_shares, make_selection

POTENTIAL, VALUES = get_potential("isochrone"), {"mass": 1.0, "r_s": 0.5}
COORDINATES = AdaptiveCoordinates("spherical")
CENTRE, COVARIANCE = np.array([-0.3, 0.4]), np.array([[0.5, 0.2], [0.2, 0.8]])
CUT = (0.8, 3.0)


@partial(jax.jit, static_argnums=3)
def share(selection, centre, covariance, coordinates=COORDINATES):
    nodes = selection.nodes(POTENTIAL, VALUES, coordinates)
    return jnp.exp(
        log_selected_shares(nodes, centre, jnp.linalg.inv(covariance), coordinates.reflected)
    )


@pytest.fixture(scope="module")
def stars(stars_at):
    rng = np.random.default_rng(0)
    u = rng.multivariate_normal(CENTRE, COVARIANCE, 200_000)
    return np.hstack(stars_at(rng, POTENTIAL, VALUES, u))


@pytest.mark.parametrize(
    ("survey", "error"),
    [
        (Survey(CUT), 0.0),
        (Survey(CUT), 0.3),
        (Survey(CUT, projected=True), 0.0),
        (Survey(completeness=lambda r: jnp.exp(-r / 2)), 0.0),
        (Survey(sun=(-1.0, 0.0, 0.1), distance_range=(0.2, 0.9)), 0.0),
        (Survey(function=lambda x, v: (x[0] > 0.7) & (x[2] > -0.2)), 0.0),
        (Survey(CUT, function=lambda x, v: jax.nn.sigmoid(4 * v[1] - 8 * v @ v)), 0.0),
    ],
    ids=["range", "noisy range", "projected", "completeness", "distance", "footprint", "velocity"],
)
def test_the_selected_share_of_a_blob_matches_a_count_of_its_stars(stars, survey, error):
    observed = stars + error * np.random.default_rng(1).normal(size=stars.shape)
    chances = np.asarray(survey(observed))
    sample = observed[chances > 1e-3][:2000]
    errors = make_measurements(sample, np.tile(error**2 * np.eye(6), (len(sample), 1, 1)))
    selection = make_selection(survey, sample, errors)
    peak = float(survey(sample[0]) / np.exp(selection.log_at_stars[0]))
    noise = chances.std() / np.sqrt(len(chances))
    assert_allclose(
        peak * share(selection, CENTRE, COVARIANCE), chances.mean(), atol=4 * noise, rtol=0.005
    )


@pytest.mark.parametrize(
    ("geometry", "survey", "error"),
    [
        ("line", Survey(CUT), 0.0),
        ("line", Survey(CUT, function=lambda x, v: (x[0] > -1) * jnp.exp(-(v[0] ** 2))), 0.2),
        ("plane", Survey(CUT, lambda r: jnp.exp(-r / 2)), 0.2),
        ("plane", Survey(function=lambda x, v: jax.nn.sigmoid(x[0] * v[1] - x[1] * v[0])), 0.0),
    ],
    ids=["line", "line, one-sided", "plane", "plane, by rotation"],
)
def test_so_does_that_on_a_line_and_in_a_plane(geometry, survey, error):
    d, rng = ("line", "plane").index(geometry) + 1, np.random.default_rng(2)
    centre, covariance = CENTRE[:d], COVARIANCE[:d, :d]
    u = rng.multivariate_normal(centre, covariance, 200_000)
    total = np.exp(u[:, 0])
    L = total * erf(u[:, 1] / np.sqrt(2)) if d == 2 else 0 * total
    J_r = total - np.abs(L) if d == 2 else total / 2
    x, v = stars_on_orbits(rng, POTENTIAL, VALUES, J_r, np.abs(L), L)
    if d == 1:
        sides, r = np.sign(x[:, :1]), np.linalg.norm(x, axis=1, keepdims=True)
        x, v = sides * r, sides * (x * v).sum(1, keepdims=True) / r
    observed = np.hstack([x[:, :d], v[:, :d]]) + error * rng.normal(size=(len(u), 2 * d))
    chances = np.asarray(survey(observed))
    sample = observed[chances > 1e-3][:2000]
    errors = make_measurements(sample, np.tile(error**2 * np.eye(2 * d), (len(sample), 1, 1)))
    selection = make_selection(survey, sample, errors)
    found = selection.peak * share(selection, centre, covariance, AdaptiveCoordinates(geometry))
    assert_allclose(found, chances.mean(), atol=4 * chances.std() / np.sqrt(len(u)), rtol=0.005)


@pytest.fixture(scope="module")
def grids(stars):
    sample = stars[np.asarray(Survey(CUT)(stars)) > 0][:1000]
    return [make_selection(Survey(CUT), sample, None, refinement) for refinement in (1, 7)]


@given(
    centre=st.tuples(st.floats(-2, 2), st.floats(0, 3)),
    widths=st.tuples(st.floats(0.08, 2), st.floats(0.05, 1)),
    tilt=st.floats(-0.6, 0.6),
)
def test_no_blob_gains_by_slipping_between_the_nodes(grids, centre, widths, tilt):
    covariance = np.outer(widths, widths) * [[1, tilt], [tilt, 1]]
    coarse, fine = (share(grid, np.array(centre), covariance) for grid in grids)
    assert coarse > 0.99 * fine


def test_a_star_that_could_not_have_been_selected_is_named(stars):
    with pytest.raises(InputError, match="not a positive number"):
        make_selection(Survey(function=lambda x, v: x[0] > 0), stars[:20])
    partial = stars[:20].copy()
    partial[3, 5] = np.nan
    with pytest.raises(InputError, match=r"missing.*star number 4"):
        make_selection(Survey(function=lambda x, v: jnp.exp(-(v[2] ** 2))), partial)
