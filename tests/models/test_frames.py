import jax
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

import actionmix.models.observations.measurement  # noqa: F401 (it registers the pytree)
from actionmix.models.errors import InputError
from actionmix.models.observations.frames import SkyFrame

KINDS = ["distance", "parallax", "log-distance"]
round_trip = jax.jit(lambda frame, y: frame.from_cartesian(frame.to_cartesian(y)))


def tilted(kind="distance"):
    rotation = Rotation.from_rotvec([0.3, -1.1, 0.7]).as_matrix()
    return SkyFrame(rotation, np.array([-8.0, 0.0, 0.02]), np.array([11.0, 245.0, 7.0]), kind)


@pytest.mark.parametrize("kind", KINDS)
@given(
    st.tuples(st.floats(0.01, 6.2), st.floats(-1.5, 1.5), st.floats(0.05, 4)),
    st.tuples(*[st.floats(-300, 300)] * 3),
)
def test_from_cartesian_inverts_to_cartesian(kind, place, motion):
    y = np.array(place + motion)
    np.testing.assert_allclose(round_trip(tilted(kind), y), y, atol=1e-9)


@pytest.mark.parametrize("kind", KINDS)
def test_log_jacobian_matches_the_determinant(kind):
    frame, y = tilted(kind), np.array([1.0, 1.2, 0.4, 3.0, -5.0, 80.0])
    determinant = np.linalg.slogdet(jax.jit(jax.jacfwd(frame.to_cartesian))(y))[1]
    np.testing.assert_allclose(frame.log_jacobian(y), determinant, rtol=1e-12)


def test_axes_are_east_north_and_outward():
    frame = SkyFrame(np.eye(3), np.zeros(3), np.zeros(3))
    np.testing.assert_allclose(jax.jit(frame.axes)(0.0, 0.0), [[0, 1, 0], [0, 0, 1], [1, 0, 0]])


def test_methods_broadcast_over_leading_axes():
    y = np.random.default_rng(0).uniform(0.1, 1.0, (2, 3, 6))
    np.testing.assert_allclose(round_trip(tilted(), y), y, atol=1e-10)
    assert jax.eval_shape(tilted().log_jacobian, y).shape == (2, 3)
    assert jax.eval_shape(tilted().axes, y[..., 0], 0.5).shape == (2, 3, 3, 3)


def test_unknown_distance_kind_is_refused():
    with pytest.raises(InputError, match="parallax"):
        tilted("redshift")


@pytest.mark.parametrize("kind", KINDS)
def test_numpy_and_jax_arrays_give_the_same_numbers(kind):
    y = np.random.default_rng(1).uniform(0.1, 1.0, (4, 6))
    for method in (SkyFrame.to_cartesian, SkyFrame.from_cartesian, SkyFrame.log_jacobian):
        plain = method(tilted(kind), y)
        assert type(plain) is np.ndarray
        np.testing.assert_allclose(plain, jax.jit(method)(tilted(kind), y), rtol=1e-12)
    only_the_frame_traced = jax.jit(lambda frame: frame.to_cartesian(y))(tilted(kind))
    np.testing.assert_allclose(only_the_frame_traced, tilted(kind).to_cartesian(y), rtol=1e-12)
