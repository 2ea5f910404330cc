"""J_r of many stars from a Chebyshev table built for their potential."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from actionmix.models.actions.quadrature import open_orbits, radial_action
from actionmix.models.blocks import column_sums, in_blocks
from actionmix.models.logarithm import log
from actionmix.models.potentials import FAR, Potential
from actionmix.models.potentials.base import log_derivative

_ENERGIES, _SHAPES, _ORDER = 32, 12, 16
_RESOLVED = 1e-8  # the least height above the bottom, as a share of its depth
_BULK = 4.0  # the range of t that gets evenly spread nodes


def tabulated_radial_action(
    potential: Potential, prepared: Any, r: Array, energy: Array, L: Array
) -> Array:
    """J_r = (L_c - L) Q(E, L / L_c) for bound stars, where Q is smooth and of order one.

    L_c(E) is the angular momentum of the circular orbit. The table spans the stars' energies in
    t = logit((E - bottom) / (top - bottom)), which is nearly linear in ln r at both ends of a
    well with one scale, and their shapes in sqrt(L / L_c). Nodes thin out away from the mean t,
    so that a star at rest at the centre, or one barely bound, costs the others little.
    """

    def phi(r: Array) -> Array:
        return potential.evaluate(r, prepared)

    def circular_energy(r: Array) -> Array:
        return phi(r) + log_derivative(phi)(r) / 2

    innermost = jax.lax.stop_gradient(r.min()) * 1e-2
    bottom, top = phi(innermost), phi(jnp.asarray(FAR))

    energy = jnp.maximum(energy, bottom + _RESOLVED * jnp.abs(bottom))
    t = log((energy - bottom) / (top - energy))
    centre = jax.lax.stop_gradient(t.mean())
    s = _asinh((t - centre) / _BULK)
    low, high = jax.lax.stop_gradient((s.min() - 0.01, s.max() + 0.01))
    targets = centre + _BULK * jnp.sinh(low + (high - low) * (_nodes(_ENERGIES) + 1) / 2)
    levels = bottom * jax.nn.sigmoid(-targets) + top * jax.nn.sigmoid(targets)
    radii = invert_rising(circular_energy, levels, innermost)

    speed2 = log_derivative(phi)(radii)
    circular = radii * jnp.sqrt(speed2)
    shapes = ((_nodes(_SHAPES) + 1) / 2)[:, None] ** 2
    grid = jnp.broadcast_arrays(radii, speed2, shapes * circular)
    orbits = open_orbits(potential, prepared, *(axis.ravel() for axis in grid))
    actions = radial_action(potential, prepared, orbits, _ORDER).reshape(_SHAPES, _ENERGIES)
    ratios = _transform(_SHAPES) @ (actions / ((1 - shapes) * circular))
    coefficients = jnp.vstack([jnp.log(circular), ratios]) @ _transform(_ENERGIES).T

    def look_up(s: Array, L: Array) -> Array:
        rows = coefficients @ _basis(2 * (s - low) / (high - low) - 1, _ENERGIES)
        circular = jnp.exp(rows[0])
        shape = jnp.sqrt(jnp.maximum(L / circular, 1e-24))
        return (circular - L) * column_sums(rows[1:] * _basis(2 * shape - 1, _SHAPES))

    return in_blocks(look_up, s, L)


def invert_rising(rising: Callable[[Array], Array], targets: Array, innermost: Array) -> Array:
    """The radii where a rising function meets its targets: bisection, then Newton in ln r."""

    def halve(_: int, ends: tuple[Array, Array]) -> tuple[Array, Array]:
        middle = jnp.sqrt(ends[0] * ends[1])
        below = jax.lax.stop_gradient(rising(middle)) < targets
        return jnp.where(below, middle, ends[0]), jnp.where(below, ends[1], middle)

    ends = jnp.full_like(targets, innermost), jnp.full_like(targets, FAR)
    r = jax.lax.fori_loop(0, 24, halve, ends)[0]
    value, slope = jax.jvp(rising, (r,), (r,))
    return r * (1 + (targets - value) / slope)


def _asinh(x: Array) -> Array:
    """Unlike the library's, this vectorises."""
    sign = jnp.where(x < 0, -1.0, 1.0)
    return sign * log(sign * x + jnp.sqrt(1 + x**2))


def _nodes(count: int) -> np.ndarray:
    return np.polynomial.chebyshev.chebpts1(count)


def _transform(count: int) -> np.ndarray:
    """From values at the nodes to Chebyshev coefficients."""
    return np.linalg.inv(np.polynomial.chebyshev.chebvander(_nodes(count), count - 1))


def _basis(x: Array, count: int) -> Array:
    def advance(pair: tuple[Array, Array], _: None) -> tuple[tuple[Array, Array], Array]:
        return (pair[1], 2 * x * pair[1] - pair[0]), pair[0]

    return jax.lax.scan(advance, (jnp.ones_like(x), x), length=count)[1]
