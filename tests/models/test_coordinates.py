import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from actionmix.models.df.coordinates import ActionCoordinates, AdaptiveCoordinates

DIMENSIONS = {"line": 1, "plane": 2, "spherical": 3, "axisymmetric": 3}
ALL = [
    kind(geometry) for kind in (ActionCoordinates, AdaptiveCoordinates) for geometry in DIMENSIONS
]


def named(geometry, J):
    """What `compute_actions` would give, from the geometry's own actions along the first axis."""
    actions = dict(zip(ActionCoordinates(geometry).names, J, strict=True))
    if geometry == "axisymmetric":
        actions["L"] = actions["J_theta"] + jnp.abs(actions["J_phi"])
    return actions


@pytest.mark.parametrize("coordinates", ALL, ids=repr)
def test_factor_is_the_jacobian_over_the_volume_of_the_torus(coordinates):
    geometry = coordinates.geometry
    reflected = ActionCoordinates(geometry).reflected
    J = np.random.default_rng(0).normal(size=(50, len(reflected)))
    J = np.where(reflected, np.abs(J), J)

    def one(J):
        u, log_factor = coordinates(named(geometry, J[:, None]))
        return u[0], (u[0], log_factor[0])

    jacobians, (u, log_factor) = jax.jit(jax.vmap(jax.jacfwd(one, has_aux=True)))(J)
    planes = 2 * J[:, 1] if geometry == "spherical" else 1  # the range of L_z
    volume = (2 * np.pi) ** DIMENSIONS[geometry] * planes
    assert_allclose(log_factor, np.log(np.abs(np.linalg.det(jacobians)) / volume), atol=1e-8)
    assert np.all(np.asarray(u)[:, list(coordinates.reflected)] >= 0)


@pytest.mark.parametrize("geometry", ["plane", "axisymmetric"])
def test_shapes_are_normal_for_a_df_of_the_total_action(geometry):
    rng, coordinates = np.random.default_rng(0), AdaptiveCoordinates(geometry)
    J = rng.exponential(size=(len(coordinates.names), 5000))
    J[-1] *= rng.choice([-1, 1], 5000)
    u = np.asarray(jax.jit(lambda J: coordinates(named(geometry, J))[0])(J))
    for shape, mirrored in zip(u.T[1:], coordinates.reflected[1:], strict=True):
        assert stats.kstest(shape, "halfnorm" if mirrored else "norm").pvalue > 1e-3


@pytest.mark.parametrize("coordinates", ALL, ids=repr)
def test_circular_radial_equatorial_and_resting_orbits_stay_finite(coordinates):
    levels = [[0.0, 1e-12, 1.0]] * len(coordinates.names)
    J = np.reshape(np.meshgrid(*levels), (len(levels), -1))

    def total(J):
        u, log_factor = coordinates(named(coordinates.geometry, J))
        return u.sum() + log_factor.sum()

    value, gradient = jax.jit(jax.value_and_grad(total))(J)
    assert np.isfinite(value)
    assert np.isfinite(gradient).all()
