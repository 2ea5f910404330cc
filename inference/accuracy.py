"""Checks on the numerical short cuts: the action table, the error nodes and the normaliser."""

from dataclasses import replace

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from actionmix.models import blobs
from actionmix.models.blobs import IMPOSSIBLE, Mixture
from actionmix.models.potentials import Values
from actionmix.models.problem import Problem
from actionmix.models.selection import Selection

TABLE_TOLERANCE = 3e-3
"""The largest error allowed in a star's blob coordinates, in units of the stars' spread."""

_TABLE_FROM, _CHECKED = 500, 1024


def with_table_if_accurate(problem: Problem, values: Values) -> Problem:
    """Interpolate the actions if there are stars enough to gain, and the quadrature agrees."""
    if problem.log_weights.size < _TABLE_FROM or problem.df.name == "paper":
        return problem  # the paper's blobs can be thinner than any error
    return replace(problem, table=table_error(problem, values) < TABLE_TOLERANCE)


def table_error(problem: Problem, values: Values) -> float:
    """The table's worst error on up to 1024 stars, among them the innermost and the outermost."""
    points = np.asarray(problem.points[:, 0])
    by_radius = np.argsort((points[:, : problem.dimensions] ** 2).sum(1))
    chosen = points[
        by_radius[np.linspace(0, len(points) - 1, min(len(points), _CHECKED)).astype(int)]
    ]
    light = Problem(
        chosen, np.zeros(len(chosen)), {}, {}, problem.df, None, None, potential=problem.potential
    )  # type: ignore[arg-type]
    exact, interpolated = jax.device_get(_both_ways(light, dict(values)))
    bound = exact.log_factor > IMPOSSIBLE / 2
    if bound.sum() < 2:
        return np.inf
    errors = np.abs(interpolated.u - exact.u)[bound] / np.maximum(exact.u[bound].std(0), 1e-30)
    return float(np.nan_to_num(errors.max(), nan=np.inf))


@jax.jit
def _both_ways(problem: Problem, values: Values) -> list:
    ways = (replace(problem, table=table) for table in (False, True))
    return [way.locate(values, problem.points, problem.log_weights) for way in ways]


@jax.jit
def node_posterior(problem: Problem, values: Values, mixture: Mixture) -> tuple[Array, Array]:
    """Each star's weights over its nodes if it is a member (N, S), and its shares (terms, N)."""
    mixture = problem.complete_mixture(mixture, problem.selection_nodes(values))
    located = problem.locate(values, problem.points, problem.log_weights)
    densities = problem.log_densities(blobs.quadratic_forms(mixture), located)
    members = jax.nn.logsumexp(densities + problem.log_shares(values)[0][..., None], 0)
    terms = problem.log_terms(values, jax.nn.logsumexp(densities, -1))
    return jax.nn.softmax(members, -1), jax.nn.softmax(terms, 0)


def poorly_integrated(problem: Problem, values: Values, mixture: Mixture) -> float:
    """The share of the members whose likelihood rests on fewer than five effective nodes."""
    weights, shares = jax.device_get(node_posterior(problem, values, mixture))
    membership = shares[: problem.df.populations].sum(0)
    return float(np.average((weights**2).sum(1) > 1 / 5, weights=membership))


@jax.jit
def normaliser_scatter(
    problem: Problem, finer: Selection, values: Values, mixtures: Mixture
) -> Array:
    """The scatter over posterior draws of what a finer normaliser adds to the log likelihood."""

    def change(draw: tuple[Values, Mixture]) -> Array:
        values, mixture = {**problem.fixed, **draw[0]}, draw[1]
        coarse, fine = (
            way.complete_mixture(mixture, way.selection_nodes(values)).log_weights
            for way in (problem, replace(problem, selection=finer))
        )
        stars = jnp.exp(problem.membership.log_known).sum(1, keepdims=True) * jnp.exp(
            mixture.log_weights
        )
        return (stars * (fine - coarse)).sum()

    return jax.lax.map(change, (values, mixtures)).std()
