"""Checks on the numerical short cuts: the action table, the error nodes and the normaliser."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from actionmix.models import blobs
from actionmix.models.actions import compute_actions
from actionmix.models.actions.table import COARSE, FINE, TableSize
from actionmix.models.blobs import Mixture
from actionmix.models.potentials import Potential, Values
from actionmix.models.problem import Problem
from actionmix.models.selection import Selection
from actionmix.models.systemic import at_rest

_TABLE_FROM, _CHECKED = 300, 1024


def with_table_if_accurate(problem: Problem, values: Values) -> Problem:
    """Use the smallest table that agrees with the quadrature, if there are stars enough to gain.

    On up to 1024 stars, from the innermost to the outermost, no blob coordinate may be off by more
    than 0.03 / sqrt(N) of its spread, which is far below the posterior's width.
    """
    if problem.log_weights.size < _TABLE_FROM or problem.df.name == "paper":
        return problem  # the paper's blobs can be thinner than any error
    points = np.asarray(problem.points[:, 0])
    by_radius = np.argsort((points[:, : problem.dimensions] ** 2).sum(1))
    chosen = points[by_radius[np.linspace(0, len(points) - 1, _CHECKED).astype(int)]]
    locate = partial(
        _locate, problem.potential, problem.df.coordinates, points=chosen, values=dict(values)
    )
    exact = np.asarray(locate(False))
    bound = np.isfinite(exact).all(1)
    for size in (COARSE, FINE) if bound.any() else ():
        if size == COARSE and problem.table == FINE:
            continue
        errors = np.abs(np.asarray(locate(size))[bound] - exact[bound])
        if (errors < 0.03 / np.sqrt(len(problem)) * exact[bound].std(0)).all():
            return replace(problem, table=size)
    return replace(problem, table=None)


@partial(jax.jit, static_argnums=(0, 1, 2))
def _locate(
    potential: Potential,
    coordinates: Callable,
    table: bool | TableSize,
    points: Array,
    values: Values,
) -> Array:
    return coordinates(compute_actions(potential, values, *at_rest(values, points), table=table))[0]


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
