"""J_r of many stars from a polynomial table built for their potential."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.polynomial.chebyshev import chebpts1

from actionmix.models.actions.quadrature import open_orbits, radial_action
from actionmix.models.actions.well import FAR, Well
from actionmix.models.numerics.blocks import column_sums, in_blocks
from actionmix.models.numerics.logarithm import asinh, log

_RESOLVED = 1e-8  # the least height above the bottom, as a share of its depth
_BULK = 4.0  # the range of t that gets evenly spread nodes
_SURVEYED = 384  # radii at which t is found, to place the nodes


class TableSize(NamedTuple):
    """Nodes in energy, in orbit shape, and along each orbit."""

    energies: int
    shapes: int
    order: int


FINE = TableSize(32, 12, 16)
"""Good to 1e-5 of J_r + L in a well with one scale."""
COARSE = TableSize(18, 7, 8)
"""Good to about 1e-4 there, and a third of the work to build."""


def tabulated_radial_action(
    potential: Well, prepared: Any, r: Array, energy: Array, L: Array, size: TableSize
) -> Array:
    """J_r = (L_c - L) Q(E, L / L_c) for bound stars, where Q is smooth and of order one.

    L_c(E) is the angular momentum of the circular orbit. The table spans the stars' energies in
    t = logit((E - bottom) / (top - bottom)), which is nearly linear in ln r at both ends of a
    well with one scale, and their shapes in sqrt(L / L_c). Nodes thin out away from the mean t,
    so that a star at rest at the centre, or one barely bound, costs the others little.
    """

    def circular_orbits(r: Array) -> tuple[Array, Array]:
        phi, speed2 = jax.jvp(lambda r: potential.evaluate(r, prepared), (r,), (r,))
        return phi + speed2 / 2, speed2

    log_radii = jnp.linspace(jnp.log(jax.lax.stop_gradient(r.min()) * 1e-2), np.log(FAR), _SURVEYED)
    bottom, top = potential.evaluate(jnp.exp(log_radii[np.array([0, -1])]), prepared)

    def logit(energy: Array, floor: float = _RESOLVED / 10) -> Array:
        height = jnp.maximum(energy - bottom, floor * jnp.abs(bottom))
        return log(height) - log(jnp.maximum(top - energy, 1e-200))

    t = logit(energy, _RESOLVED)
    centre, least, most = jax.lax.stop_gradient((t.mean(), t.min() - 0.2, t.max() + 0.2))
    low, high = (asinh((end - centre) / _BULK) for end in (least, most))

    def scaled(t: Array) -> Array:
        return 2 * (asinh((t - centre) / _BULK) - low) / (high - low) - 1

    # The nodes need only lie near Chebyshev's, which spares solving for their radii.
    surveyed = jax.lax.stop_gradient(scaled(logit(circular_orbits(jnp.exp(log_radii))[0])))
    wanted = chebpts1(size.energies)
    above = jnp.clip(column_sums(1.0 * (surveyed[:, None] <= wanted)).astype(int), 1, _SURVEYED - 1)
    share = (surveyed[above] - wanted) / (surveyed[above] - surveyed[above - 1])
    radii = jnp.exp(log_radii[above] - share * (log_radii[1] - log_radii[0]))

    levels, speed2 = circular_orbits(radii)
    circular = radii * jnp.sqrt(speed2)
    shapes = ((chebpts1(size.shapes) + 1) / 2)[:, None] ** 2
    grid = jnp.broadcast_arrays(radii, speed2, shapes * circular)
    orbits = open_orbits(potential, prepared, *(axis.ravel() for axis in grid))
    actions = radial_action(potential, prepared, orbits, size.order).reshape(size.shapes, -1)
    fit = np.linalg.inv(np.vander(chebpts1(size.shapes), increasing=True))
    rows = jnp.vstack([jnp.log(circular), fit @ (actions / ((1 - shapes) * circular))])
    coefficients = jnp.linalg.solve(_powers(scaled(logit(levels)), size.energies).T, rows.T).T

    def look_up(x: Array, L: Array) -> Array:
        rows = coefficients @ _powers(x, size.energies)
        circular = jnp.exp(rows[0])
        shape = jnp.sqrt(jnp.maximum(L / circular, 1e-24))
        return (circular - L) * column_sums(rows[1:] * _powers(2 * shape - 1, size.shapes))

    return in_blocks(look_up, scaled(t), L)


def _powers(x: Array, count: int) -> Array:
    """1, x, x^2, ... down the rows, by squaring: one pass, where a recurrence takes many."""
    exponents, powers = np.arange(count)[:, None], jnp.ones(())
    for bit in range((count - 1).bit_length()):
        powers, x = powers * jnp.where(exponents >> bit & 1, x, 1.0), x**2
    return powers
