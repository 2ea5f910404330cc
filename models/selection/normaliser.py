"""The share of each blob that a survey would have seen."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.ndimage import map_coordinates

from actionmix.models import blobs
from actionmix.models.actions.quadrature import midpoint_rule, reciprocal
from actionmix.models.actions.turning_points import radial_speed_squared
from actionmix.models.blocks import column_sums
from actionmix.models.coordinates import ActionCoordinates, AdaptiveCoordinates
from actionmix.models.potentials import Potential, Values
from actionmix.models.potentials.base import log_derivative

MIN_SHARE = 1e-3
"""No blob counts as less selected than this fraction of the best-observed radius."""


class Nodes(NamedTuple):
    """Orbits in one potential: blob coordinates, ln of their volume in u, and time observed."""

    u: Array
    log_volume: Array
    observed: Array


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Selection:
    """A survey reduced to arrays on a grid of G orbits, each with Q nodes in radial phase."""

    log_at_stars: Array
    """ln S of each star in the catalogue. S is scaled so that its largest average is 1."""
    ends: Array
    areas: Array
    completeness: Array
    """(Q, G) factors on the time spent at each node, which integrate sharp edges exactly."""
    by_velocity: Array | None = None
    """S over its mean at that radius, on a grid of (radius, speed, |v_r| / speed)."""
    radius_index: Array | None = None
    speed_scale: Array | None = None

    def nodes(
        self,
        potential: Potential,
        values: Values,
        coordinates: ActionCoordinates | AdaptiveCoordinates,
    ) -> Nodes:
        """Uses d^3x d^3v = 4 pi^2 T_r dE dL^2."""
        prepared = potential.prepare(values)
        inner, outer = potential.evaluate(self.ends, prepared)
        gap = self.ends[0] ** -2 - self.ends[1] ** -2
        L = jnp.sqrt(jnp.maximum(2 * (outer - inner) / gap, 1e-200))
        energy = outer + (L / self.ends[1]) ** 2 / 2
        slopes = log_derivative(lambda r: radial_speed_squared(potential, prepared, energy, L, r))(
            self.ends
        )
        order = len(self.completeness)
        r, weights, v_r = midpoint_rule(potential, prepared, energy, L, self.ends, order)
        times = weights * reciprocal(v_r)
        period = 2 * np.pi * jnp.maximum(column_sums(times), 1e-200)
        observed = 2 * np.pi * column_sums(times * self._chance(v_r, L / r)) / period

        volume = 4 * np.pi**2 * period * self.areas * jnp.abs(slopes[0] * slopes[1]) / (2 * gap)
        actions = {"J_r": column_sums(weights * v_r), "L": L}
        u, log_factor = replace(coordinates, geometry="spherical")(actions)
        log_volume = jnp.where(volume > 0, jnp.log(jnp.where(volume > 0, volume, 1.0)), -1e4)
        return Nodes(u, log_volume + log_factor, jnp.maximum(observed, 0.0))

    def _chance(self, v_r: Array, v_t: Array) -> Array:
        if self.by_velocity is None:
            return self.completeness
        _, speeds, angles = self.by_velocity.shape
        speed = jnp.sqrt(v_r**2 + v_t**2)
        where = [self.radius_index, speeds * speed / (speed + self.speed_scale) - 0.5]
        where.append((angles - 1) * v_r / speed)
        return self.completeness * map_coordinates(self.by_velocity, where, 1, mode="nearest")


def log_selected_shares(
    nodes: Nodes, centres: Array, precisions: Array, reflected: blobs.Reflected
) -> Array:
    """ln int S f_k d^3x d^3v for each blob k.

    It is a ratio of two sums over the same nodes, with and without S. That is a weighted mean of
    the observed fractions of nearby orbits, so a blob gains nothing by slipping between the nodes
    or off the grid. A rotating blob is first marginalised over its alignment.
    """
    if centres.shape[-1] == 3:
        centres, precisions = centres[..., :2], jnp.linalg.inv(jnp.linalg.inv(precisions)[..., :2, :2])
    batch = centres.shape[:-1]
    forms = blobs.quadratic_forms(blobs.Mixture(jnp.zeros(batch), centres, precisions))
    logs = blobs.log_components(forms, nodes.u, reflected[:2]) + nodes.log_volume
    masses = jnp.exp(jnp.maximum(logs, -600.0))
    sums = (masses @ jnp.stack([nodes.observed, jnp.ones_like(nodes.observed)], 1)).sum(-2)
    return jnp.log((sums[..., 0] / sums[..., 1]) ** 4 + MIN_SHARE**4) / 4
