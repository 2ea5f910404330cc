"""Broad draws of the coordinates that a measurement leaves loose.

They are importance proposals: their shapes affect how fast a chain mixes, and not what it samples.
"""

import jax.numpy as jnp
from jax import Array
from scipy.special import ndtri

from actionmix.models.logarithm import asinh, log

POSITION_TAIL, VELOCITY_TAIL = 0.8, 0.25

_RADIAL_SHARE = 0.3
_TRANSVERSE_SPEED = 0.3  # of a nearly radial orbit, in units of the stars' dispersion


def heavy_tailed(normal: Array, tail: float) -> Array:
    """sinh(tail normal) / tail."""
    growth = jnp.exp(tail * normal)
    return (growth - 1 / growth) / (2 * tail)


def with_radial_orbits(
    position: list[Array], v_z: Array, normals: list[Array], choice: Array
) -> tuple[list[Array], Array]:
    """Make some of the draws of (v_x, v_y) follow nearly radial orbits.

    A radially biased DF diverges as L -> 0, in a cone that `heavy_tailed` seldom hits. Where the
    normal `choice` is high, `normals` give the transverse velocity instead, with a speed v_t whose
    square root is exponential. Speeds are in the system's rest frame, in units of its dispersion.

    Returns the normals that `heavy_tailed` maps to the velocities, and the log ratio of its
    density to that of the mixture.
    """
    x, y, z = position
    R2 = x**2 + y**2
    off_axis = R2 > 0
    R = jnp.sqrt(jnp.where(off_axis, R2, 1.0))
    east, north = jnp.where(off_axis, x / R, 1.0), y / R
    r = jnp.sqrt(R2 + z**2 + 1e-60)
    sin, cos = off_axis * R / r, jnp.where(jnp.abs(z) > 1e-9 * r, z / r, 1e-9)

    a, b = normals
    scale = _TRANSVERSE_SPEED / 4 * (a**2 + b**2) ** 1.5
    v_R, v_phi = (scale * a + v_z * sin) / cos, scale * b
    radial = choice > ndtri(1 - _RADIAL_SHARE)
    v_x = jnp.where(radial, v_R * east - v_phi * north, heavy_tailed(a, VELOCITY_TAIL))
    v_y = jnp.where(radial, v_R * north + v_phi * east, heavy_tailed(b, VELOCITY_TAIL))
    normals = [asinh(VELOCITY_TAIL * v) / VELOCITY_TAIL for v in (v_x, v_y)]

    v_theta, v_phi = (v_x * east + v_y * north) * cos - v_z * sin, v_y * east - v_x * north
    v_t2 = v_theta**2 + v_phi**2 + 1e-60
    root = jnp.sqrt(jnp.sqrt(v_t2) / _TRANSVERSE_SPEED)
    slopes = jnp.sqrt((1 + (VELOCITY_TAIL * v_x) ** 2) * (1 + (VELOCITY_TAIL * v_y) ** 2))
    exponent = jnp.minimum((normals[0] ** 2 + normals[1] ** 2) / 2 - root, 300.0)
    odds = jnp.abs(cos) * root / (2 * v_t2) * slopes * jnp.exp(exponent)
    return normals, -log(1 - _RADIAL_SHARE + _RADIAL_SHARE * odds)
