"""One Gibbs sweep over the potential, the stars' true coordinates and the DF."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from actionmix.inference.chart import Chart
from actionmix.inference.kernels.gibbs import conjugate, latent, metropolis
from actionmix.inference.kernels.gibbs.selected import walk_blobs
from actionmix.inference.start import Start, disperse
from actionmix.models.df import blobs
from actionmix.models.df.blobs import Mixture
from actionmix.models.df.priors import AdaptivePrior, PaperPrior, broad_mixture
from actionmix.models.parameters import Part, Values
from actionmix.models.problem import Problem
from actionmix.models.selection import Nodes


class State(NamedTuple):
    """The state of one chain."""

    key: Array
    schedule: metropolis.Schedule
    values: dict[str, Array]
    walkers: dict[str, metropolis.Walker]
    mixture: Mixture
    spread: Array | None
    stars: latent.Stars
    nodes: Nodes | None
    log_terms: Array
    """From `Problem.log_terms`, as they stood when the labels were last drawn."""


def init(problem: Problem, start: Start, key: Array, warmup: int, dispersed: bool = True) -> State:
    """A state around the start, or on it. The first sweep fills in what depends on the actions."""
    key, position_key, mixture_key, star_key = jax.random.split(key, 4)
    around = start if dispersed else start._replace(scatter=0 * start.scatter)
    position, values = disperse(problem, around, position_key)
    scale = start.scatter * min(1.0, (30 / len(problem)) ** 0.5)
    walkers = {}
    for block, names in _blocks(problem).items():
        own = np.array([problem.free.index(name) for name in names], int)
        walkers[block] = metropolis.init(position[own], scale[own])

    normals, points, log_weights = latent.init(star_key, problem, values, start.safe_normals)
    mixture, spread = broad_mixture(mixture_key, problem.df)
    located, nodes = jax.tree.map(
        lambda leaf: jnp.zeros(leaf.shape),
        jax.eval_shape(
            lambda: (problem.locate(values, points, log_weights), problem.selection_nodes(values))
        ),
    )
    log_terms = problem.log_terms(values, jnp.zeros((problem.df.populations, len(problem))))
    schedule = metropolis.Schedule(jnp.zeros((), int), jnp.asarray(warmup, int))
    stars = latent.Stars(normals, points, log_weights, located)
    return State(key, schedule, values, walkers, mixture, spread, stars, nodes, log_terms)


def step(problem: Problem, state: State) -> State:
    """Everything but the labels' own update sees the labels summed out."""
    key, orbit_key, star_key, membership_key, mixture_key = jax.random.split(state.key, 5)
    state, forms, densities = _move_potential(orbit_key, problem, state)
    if problem.measurements is not None:
        stars, densities = latent.move(
            star_key, problem, state.values, forms, state.stars, densities
        )
        state = state._replace(stars=stars)
    if "membership" in state.walkers:
        totals = partial(problem.log_totals, densities=densities)
        state = _move_block(membership_key, problem, state, "membership", totals)
    state = state._replace(log_terms=problem.log_terms(state.values, densities))
    state = move_mixture(mixture_key, problem, state, forms)
    return state._replace(key=key, schedule=state.schedule._replace(sweep=state.schedule.sweep + 1))


def move_mixture(key: Array, problem: Problem, state: State, forms: Array) -> State:
    """Labels, their order, alpha, the weights, and the blobs."""
    label_key, order_key, alpha_key, weight_key, blob_key, walk_key = jax.random.split(key, 6)
    df, u = problem.df, state.stars.located.u
    moments = conjugate.draw_moments(label_key, forms, u, state.log_terms, problem.reflected)
    order = conjugate.draw_order(
        order_key, moments.counts, problem.concentration(state.values), state.schedule.sweep % 2
    )
    rows = np.arange(df.populations)[:, None]
    mixture, moments = jax.tree.map(lambda leaf: leaf[rows, order], (state.mixture, moments))

    def log_labels(values: Values) -> Array:
        return conjugate.log_label_probability(moments.counts, problem.concentration(values))

    if "df" in state.walkers:
        state = _move_block(alpha_key, problem, state, "df", log_labels)
    alpha = problem.concentration(state.values)
    log_weights = conjugate.draw_log_weights(weight_key, moments.counts, alpha)
    mixture = mixture._replace(log_weights=log_weights)

    if isinstance(df, AdaptivePrior):
        drawn, spread = conjugate.draw_adaptive_blobs(blob_key, df, mixture, moments)
    else:
        drawn, spread = (
            conjugate.draw_paper_blobs(blob_key, _annealed(df, state.schedule), mixture, moments),
            None,
        )
    if state.nodes is not None:
        # Only an empty blob's draw is exact. The others' serve to find the stars at first.
        drawn = conjugate.choose_blobs(
            (moments.counts == 0) | state.schedule.holding, drawn, mixture
        )
        drawn = walk_blobs(walk_key, df, spread, drawn, moments, state.nodes)
    return state._replace(mixture=drawn, spread=spread)


def _annealed(df: PaperPrior, schedule: metropolis.Schedule) -> PaperPrior:
    """Keep blobs wide early in the warm-up, or a thin one traps the potential in a minor mode."""
    heat = jnp.maximum(1 - schedule.sweep / (0.4 * schedule.warmup + 1), 0.0)
    return replace(df, delta_j=df.delta_j * jnp.maximum(df.j_box / 40 / df.delta_j, 1.0) ** heat)


def _blocks(problem: Problem) -> dict[str, list[str]]:
    """The parameters that move together. Those that change the actions always form a block."""
    blocks: dict[str, list[str]] = {"orbits": []}
    for name in problem.free:
        part = problem.roster.part(name)
        block = "orbits" if part in (Part.POTENTIAL, Part.MOTION) else part.value
        blocks.setdefault(block, []).append(name)
    return blocks


def _move_potential(key: Array, problem: Problem, state: State) -> tuple[State, Array, Array]:
    """The stars keep their normals, so loose velocities follow the systemic velocity."""
    chart, walker = Chart(problem, _blocks(problem)["orbits"]), state.walkers["orbits"]

    def weigh(values: dict, log_prior: Array, stars: latent.Stars, nodes: Nodes | None) -> tuple:
        forms = blobs.quadratic_forms(problem.complete_mixture(state.mixture, nodes))
        densities = problem.log_densities(forms, stars.located)
        log_density = log_prior + problem.log_totals(values, densities).sum()
        return log_density, (values, stars, nodes, forms, densities)

    def log_density(position: Array) -> tuple:
        values, log_prior = chart.values(position, state.values)
        normals, points, log_weights, _ = state.stars
        if normals is not None and problem.frees(Part.MOTION):
            points, log_weights = problem.place(values, normals)
        located = problem.locate(values, points, log_weights)
        stars = latent.Stars(normals, points, log_weights, located)
        return weigh(values, log_prior, stars, problem.selection_nodes(values))

    if chart.names:
        steps = max(2, len(chart.names))
        current = weigh(*chart.values(walker.position, state.values), state.stars, state.nodes)
        walker, current = metropolis.run(key, walker, log_density, current, state.schedule, steps)
    else:
        current = log_density(walker.position)
    values, stars, nodes, forms, densities = current[1]
    walkers = {**state.walkers, "orbits": walker}
    state = state._replace(values=values, walkers=walkers, stars=stars, nodes=nodes)
    return state, forms, densities


def _move_block(
    key: Array, problem: Problem, state: State, block: str, log_likelihood: Callable[[dict], Array]
) -> State:
    chart, walker = Chart(problem, _blocks(problem)[block]), state.walkers[block]

    def log_density(position: Array) -> tuple[Array, dict[str, Array]]:
        values, log_prior = chart.values(position, state.values)
        return log_prior + log_likelihood(values).sum(), values

    current, steps = log_density(walker.position), 2 * len(chart.names)
    walker, (_, values) = metropolis.run(key, walker, log_density, current, state.schedule, steps)
    return state._replace(values=values, walkers={**state.walkers, block: walker})
