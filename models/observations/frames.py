"""The map between what a telescope measures and a model's Cartesian phase space."""

from dataclasses import dataclass, field
from typing import Literal, get_args

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from actionmix.models.errors import InputError

DISTANCE = 2
"""Its index among the sky coordinates."""

DistanceKind = Literal["distance", "parallax", "log-distance"]


@jax.tree_util.register_dataclass
@dataclass(frozen=True, eq=False)
class SkyFrame:
    """An observer's place, motion and sky axes in the model's frame.

    The observed coordinates are ``y = (lon, lat, q, pm_lon cos(lat), pm_lat, v_los)``, with angles
    in radians and proper motions in velocity per length, so that ``v_t = d * pm``. The third,
    ``q``, is the function of the distance ``d`` whose error is Gaussian. Every method broadcasts
    over leading axes.

    Attributes:
        rotation: (3, 3) matrix that takes a vector from the sky's axes to the model's.
        sun_position: (3,) position of the observer.
        sun_velocity: (3,) velocity of the observer.
        distance_kind: Whether ``q`` is ``d``, ``1 / d`` or ``ln d``.
    """

    rotation: ArrayLike
    sun_position: ArrayLike
    sun_velocity: ArrayLike
    distance_kind: DistanceKind = field(default="distance", metadata={"static": True})

    def __post_init__(self) -> None:
        if self.distance_kind not in get_args(DistanceKind):
            raise InputError(
                f"distance_kind is {self.distance_kind!r}: use one of {get_args(DistanceKind)}."
            )

    def distance(self, q: ArrayLike) -> Array:
        """The distance at the observed coordinate ``q``."""
        if self.distance_kind == "parallax":
            return 1 / jnp.asarray(q)
        return jnp.exp(q) if self.distance_kind == "log-distance" else jnp.asarray(q)

    def from_distance(self, d: ArrayLike) -> Array:
        """The observed coordinate ``q`` at the distance ``d``."""
        if self.distance_kind == "parallax":
            return 1 / jnp.asarray(d)
        return jnp.log(d) if self.distance_kind == "log-distance" else jnp.asarray(d)

    def axes(self, lon: ArrayLike, lat: ArrayLike) -> Array:
        """Unit vectors east, north and along the line of sight, as the rows of (..., 3, 3)."""
        lon, lat = jnp.broadcast_arrays(lon, lat)
        cos_lon, sin_lon, cos_lat, sin_lat = jnp.cos(lon), jnp.sin(lon), jnp.cos(lat), jnp.sin(lat)
        east = jnp.stack([-sin_lon, cos_lon, jnp.zeros_like(cos_lon)], axis=-1)
        north = jnp.stack([-sin_lat * cos_lon, -sin_lat * sin_lon, cos_lat], axis=-1)
        outward = jnp.stack([cos_lat * cos_lon, cos_lat * sin_lon, sin_lat], axis=-1)
        return jnp.stack([east, north, outward], axis=-2) @ jnp.asarray(self.rotation).T

    def to_cartesian(self, y: ArrayLike) -> Array:
        """Position and velocity (..., 6) of the observed coordinates ``y``."""
        y = jnp.asarray(y)
        axes = self.axes(y[..., 0], y[..., 1])
        d = self.distance(y[..., 2:3])
        local_velocity = jnp.concatenate([d * y[..., 3:5], y[..., 5:]], axis=-1)
        position = d * axes[..., 2, :] + self.sun_position
        velocity = jnp.sum(local_velocity[..., None] * axes, axis=-2) + self.sun_velocity
        return jnp.concatenate([position, velocity], axis=-1)

    def from_cartesian(self, w: ArrayLike) -> Array:
        """Observed coordinates (..., 6) of the position and velocity ``w``; 0 <= lon <= 2 pi."""
        w = jnp.asarray(w)
        offset = (w[..., :3] - self.sun_position) @ jnp.asarray(self.rotation)
        d = jnp.linalg.norm(offset, axis=-1)
        lon = jnp.arctan2(offset[..., 1], offset[..., 0]) % (2 * jnp.pi)
        lat = jnp.arctan2(offset[..., 2], jnp.hypot(offset[..., 0], offset[..., 1]))
        velocity = w[..., None, 3:] - self.sun_velocity
        east, north, outward = jnp.unstack(jnp.sum(self.axes(lon, lat) * velocity, -1), axis=-1)
        return jnp.stack([lon, lat, self.from_distance(d), east / d, north / d, outward], axis=-1)

    def log_jacobian(self, y: ArrayLike) -> Array:
        """``ln |d(x, v) / dy| = ln(d^4 cos(lat) |dd/dq|)``."""
        y = jnp.asarray(y)
        power = {"distance": 4, "log-distance": 5, "parallax": 6}[self.distance_kind]
        return power * jnp.log(jnp.abs(self.distance(y[..., 2]))) + jnp.log(jnp.cos(y[..., 1]))
