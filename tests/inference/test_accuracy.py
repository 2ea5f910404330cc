"""The choice between a table and the quadrature."""

import jax.numpy as jnp
import numpy as np
from numpy.testing import assert_allclose

from actionmix.inference.diagnostics.accuracy import with_fastest_finder
from actionmix.inference.orbits import orbits_of
from actionmix.models import get_potential, make_problem, mocks

X, V = mocks.toy_galaxy(np.random.default_rng(0), 1000)


def test_a_point_mass_inside_another_component_gets_a_table():
    problem = make_problem(X, V, get_potential("point-mass+uniform"))
    values, points = dict.fromkeys(problem.free, 1.0), np.hstack([X, V])
    finder = with_fastest_finder(problem, values).finder
    assert finder.is_short_cut
    fast, exact = (orbits_of(problem, way, values, points)[0] for way in (finder, finder.exact()))
    assert_allclose(fast, exact, atol=2e-3)


def test_the_table_is_refused_where_it_is_wrong():
    def rippled(r):
        return jnp.log(r) + 0.004 * jnp.sin(20 * jnp.log(r))

    assert not with_fastest_finder(make_problem(X, V, get_potential(rippled)), {}).finder.table
