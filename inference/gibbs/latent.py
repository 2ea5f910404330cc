"""Updates of the stars' true coordinates, which are independent given the potential and the DF."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from actionmix.models.actions import is_bound
from actionmix.models.blobs import IMPOSSIBLE
from actionmix.models.potentials import Values
from actionmix.models.problem import SYSTEMIC, Located, Problem

_REACHES = np.array([1.0, 1.0, 0.8, 0.5, 0.15])


class Stars(NamedTuple):
    """One true phase-space point per star, and the normals that `Measurements.place` maps to it."""

    normals: Array | None
    points: Array
    log_weights: Array
    located: Located


def init(
    key: Array, problem: Problem, values: Values, safe_normals: Array | None
) -> tuple[Array | None, Array, Array]:
    """Random normals, points and weights; a star that comes out unbound takes its safe ones."""
    if problem.measurements is None or safe_normals is None:
        return None, problem.points[:, 0], problem.log_weights[:, 0]
    normals = jax.random.normal(key, safe_normals.shape)
    points, log_weights = problem.measurements.place(normals)
    fine = log_weights > IMPOSSIBLE / 2
    if problem.potential is not None:
        fine &= is_bound(problem.potential, values, *problem.at_rest(values, points))
    normals = jnp.where(fine[:, None], normals, safe_normals)
    return normals, *problem.measurements.place(normals)


def move(
    key: Array, problem: Problem, values: Values, forms: Array, stars: Stars, densities: Array
) -> tuple[Stars, Array]:
    """Offer each star several new points at once, and choose among them and its present one.

    Present and offered normals scatter alike about one hub, which leaves their Gaussian prior
    unchanged; so the choice goes by likelihood alone. A reach of 1 gives independent offers, and
    a short one lets a star move within a thin blob.
    """
    assert problem.measurements is not None and stars.normals is not None
    offers = 4 if 2 in problem.measurements.uncertain and problem.measurements.frame is None else 2
    normal_key, uniform_key = jax.random.split(key)
    pick, choice = jax.random.uniform(uniform_key, (2, len(problem)))
    reach = jnp.asarray(_REACHES)[(pick * len(_REACHES)).astype(int), None]
    fresh = reach * jax.random.normal(normal_key, (offers + 1, *stars.normals.shape), jnp.float32)
    hub = jnp.sqrt(1 - reach**2) * stars.normals + fresh[0]
    normals = jnp.sqrt(1 - reach**2) * hub + fresh[1:]

    points, log_weights = problem.measurements.place(normals)
    offered = Stars(normals, points, log_weights, problem.locate(values, points, log_weights))
    densities = jnp.append(densities[:, None], problem.log_densities(forms, offered.located), 1)
    running = jnp.cumsum(jax.nn.softmax(problem.log_totals(values, densities), 0), 0)
    chosen, star = (running[:-1] < choice).sum(0), np.arange(len(problem))
    stars = jax.tree.map(
        lambda old, new: jnp.append(old[None], new, 0)[chosen, star], stars, offered
    )
    return stars, densities[:, chosen, star]


def carry_along(
    problem: Problem, stars: Stars, before: Values, after: Values
) -> tuple[Stars, Array]:
    """Shift the stars with the systemic velocity; also return the log density of drawing them."""
    assert problem.measurements is not None
    change = [after.get(name, 0.0) - before.get(name, 0.0) for name in SYSTEMIC]
    normals, log_jacobian = problem.measurements.normals_of(
        stars.points + jnp.array([0, 0, 0, *change])
    )
    points, log_weights = problem.measurements.place(normals)
    located = Located(stars.located.u, stars.located.log_factor + log_weights - stars.log_weights)
    return Stars(normals, points, log_weights, located), -(normals**2).sum(-1) / 2 - log_jacobian
