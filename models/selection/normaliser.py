"""The share of each blob that a survey would have seen."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.ndimage import map_coordinates

from actionmix.models.actions.quadrature import midpoint_rule, reciprocal
from actionmix.models.actions.turning_points import radial_speed_squared
from actionmix.models.actions.well import Well
from actionmix.models.df import blobs
from actionmix.models.df.coordinates import Coordinates
from actionmix.models.numerics.blocks import column_sums
from actionmix.models.numerics.logarithm import log_derivative
from actionmix.models.parameters import Values

MIN_SHARE = 1e-3
"""No blob counts as less selected than this fraction of the best-observed radius."""


class Nodes(NamedTuple):
    """The grid's orbits in one potential."""

    u: Array
    volumes: Array
    """Each cell's volume in u, times the fraction of its time for which a star is observed."""
    cells: Array
    """(G, 2, 2): the sum of the outer products of the cell's two edges in u."""


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Selection:
    """A survey reduced to arrays on a grid of G orbits, each with Q nodes in radial phase."""

    log_at_stars: Array
    """ln S of each star in the catalogue. S is scaled so that its largest average is 1."""
    ends: Array
    areas: Array
    neighbours: Array
    completeness: Array
    """(Q, G) factors on the time spent at each node, which integrate sharp edges exactly."""
    by_velocity: Array | None = None
    """S over its mean at that radius, on a grid of (radius, speed, |v_r| / speed)."""
    radius_index: Array | None = None
    speed_scale: Array | None = None
    refinement: float = field(default=1.0, metadata={"static": True})

    def nodes(
        self,
        potential: Well,
        values: Values,
        coordinates: Coordinates,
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
        observed = 2 * np.pi * jnp.maximum(column_sums(times * self._chance(v_r, L / r)), 0.0)

        volumes = 4 * np.pi**2 * observed * self.areas * jnp.abs(slopes[0] * slopes[1]) / (2 * gap)
        actions = {"J_r": column_sums(weights * v_r), "L": L}
        u, log_factor = replace(coordinates, geometry="spherical")(actions)
        edges = u[self.neighbours] - u
        return Nodes(u, volumes * jnp.exp(log_factor), blobs.outer(edges, edges).sum(0))

    def _chance(self, v_r: Array, v_t: Array) -> Array:
        if self.by_velocity is None or self.radius_index is None or self.speed_scale is None:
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

    A blob thinner than the grid could slip between the nodes and be rewarded for it. So the sum
    is raised by twice the most that a lattice can miss of a Gaussian, which by Poisson's summation
    formula is below (2 + R/8) exp(-2 pi^2 / R) in the logarithm, with R = (spacing / width)^2.
    That is negligible for a resolved blob, and makes an unresolved one lose rather than gain.
    A rotating blob is first marginalised over its alignment.
    """
    if centres.shape[-1] == 3:
        centres, precisions = (
            centres[..., :2],
            jnp.linalg.inv(jnp.linalg.inv(precisions)[..., :2, :2]),
        )
    batch = centres.shape[:-1]
    forms = blobs.quadratic_forms(blobs.Mixture(jnp.zeros(batch), centres, precisions))
    densities = jnp.exp(jnp.maximum(blobs.log_components(forms, nodes.u, reflected[:2]), -300.0))
    weights = nodes.volumes[:, None] * jnp.insert(nodes.cells.reshape(-1, 4), 0, 1.0, axis=1)
    sums = densities @ weights
    signs = blobs.mirror_signs(reflected[:2])
    cells = (sums[..., 1:].reshape(*batch, -1, 2, 2) * blobs.outer(signs, signs)).sum(-3)
    shares = sums[..., 0].sum(-1)
    coarseness = (cells * precisions).sum((-2, -1)) / shares
    missed = 2 * (2 + coarseness / 8) * jnp.exp(-2 * np.pi**2 / coarseness)
    return jnp.logaddexp(4 * (jnp.log(shares) + missed), 4 * np.log(MIN_SHARE)) / 4
