"""Several Markov chains, run in rounds until they have converged."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from actionmix.inference import nuts
from actionmix.inference.draws import Draws, Run
from actionmix.inference.gibbs import sweep
from actionmix.inference.start import Start
from actionmix.inference.tasks import Runner
from actionmix.models.blobs import log_column_sums
from actionmix.models.model import mixture_from_sites
from actionmix.models.problem import Problem

ROUND = 50
"""Draws per chain between looks at progress."""


@dataclass(frozen=True)
class Plan:
    """How long to run. Warm-up and draws are counted after thinning."""

    method: str
    chains: int
    warmup: int
    min_draws: int
    max_draws: int
    thinning: int = 1


def default_plan(problem: Problem, method: str) -> Plan:
    """Thinning rises when much is unobserved, and when few stars make the posterior lumpy."""
    if method == "nuts":
        return Plan(method, chains=2, warmup=300, min_draws=300, max_draws=1000)
    if problem.measurements is not None and problem.measurements.mostly_hidden:
        return Plan(method, chains=4, warmup=150, min_draws=300, max_draws=3000, thinning=6)
    slow = problem.measurements or problem.selection or problem.df.name == "paper"
    thinning = 10 if len(problem) < 30 else 3 if len(problem) < 200 else 2 if slow else 1
    return Plan(method, chains=4, warmup=300, min_draws=250, max_draws=4000, thinning=thinning)


def sample(
    problem: Problem,
    start: Start,
    plan: Plan,
    seed: int,
    shortfall: Callable[[Draws], float],
    runner: Runner,
) -> Run:
    """Run the chains for `min_draws`, then on while `shortfall(draws)` is above one.

    `shortfall` estimates the factor by which the chains are too short. The numbers depend on the
    seed alone: not on where the chains run, nor on whether they were interrupted.
    """
    warmup_rounds = -(-plan.warmup // ROUND)
    sweeps = warmup_rounds * ROUND * plan.thinning
    begin = partial(_begin, plan.method, sweeps, problem, start)
    keys = [np.array([seed, chain], np.uint32) for chain in range(plan.chains)]
    states = jax.device_get([begin(key) for key in keys])
    advance = partial(
        _advance, plan.method, sweeps if plan.method == "nuts" else 0, plan.thinning, problem
    )

    _, one_round, (terms, _) = jax.eval_shape(advance, states[0])
    progress = runner.restore(
        {
            "rounds": np.array(0),
            "goal": np.array(plan.min_draws),
            "states": states,
            "draws": jax.tree.map(
                lambda x: np.zeros((plan.chains, 0, *x.shape[1:]), x.dtype), one_round
            ),
            "memberships": np.zeros(terms.shape),
            "points": np.asarray(problem.points[:, 0]),
        }
    )
    while (have := ROUND * (int(progress["rounds"]) - warmup_rounds)) < progress["goal"]:
        done, total = have + ROUND * warmup_rounds, int(progress["goal"]) + ROUND * warmup_rounds
        runner.report("warming up" if have < 0 else "sampling", done, total)
        states, draws, ends = zip(*runner.map(advance, progress["states"]), strict=True)
        progress |= {"rounds": progress["rounds"] + 1, "states": list(states), "points": ends[0][1]}
        if have >= 0:
            progress["memberships"] = progress["memberships"] + np.mean([end[0] for end in ends], 0)
            progress["draws"] = jax.tree.map(
                lambda old, *new: np.append(old, new, 1), progress["draws"], *draws
            )
        if (
            progress["goal"] <= have + ROUND < plan.max_draws
            and (factor := shortfall(progress["draws"])) > 1
        ):
            progress["goal"] = np.array(
                min(plan.max_draws, int((have + ROUND) * np.clip(factor, 1.1, 1.5)))
            )
        runner.keep(progress)

    kept = jax.tree.map(lambda leaf: leaf[:, -plan.max_draws :], progress["draws"])
    return Run(
        kept,
        progress["memberships"] * ROUND / have,
        progress["points"] if plan.method == "gibbs" else None,
    )


@partial(jax.jit, static_argnums=(0, 1))
def _begin(method: str, warmup: int, problem: Problem, start: Start, key: Array) -> Any:
    return (nuts.init if method == "nuts" else sweep.init)(problem, start, key, warmup)


@partial(jax.jit, static_argnums=(0, 1))
def _advance(
    method: str, warmup: int, thinning: int, problem: Problem, state: Any
) -> tuple[Any, Draws, tuple[Array, Array]]:
    """One round: the new state, the draws, and (mean memberships, last true coordinates)."""
    step = partial(nuts.step, problem, warmup) if method == "nuts" else partial(sweep.step, problem)

    def draw(carry: tuple, _: None) -> tuple[tuple, Draws]:
        state = jax.lax.fori_loop(0, thinning, lambda _, state: step(state), carry[0])
        if method == "nuts":
            sites = nuts.sites(problem, state)
            values, mixture, spread = (
                {**problem.fixed, **sites},
                mixture_from_sites(sites),
                sites.get("spread"),
            )
            log_terms = problem.log_likelihood_terms(values, mixture)
            statistics = {"diverging": state.diverging, "n_steps": state.num_steps}
        else:
            values, mixture, spread = state.values, state.mixture, state.spread
            log_terms, statistics = state.log_terms, {}
        shares = jnp.exp(log_terms - log_column_sums(log_terms))
        free = {name: values[name] for name in problem.free}
        return (state, carry[1] + shares / ROUND), Draws(free, mixture, spread, statistics)

    terms = problem.df.populations + (problem.membership.member_probability is not None)
    (state, memberships), draws = jax.lax.scan(
        draw, (state, jnp.zeros((terms, len(problem)))), length=ROUND
    )
    return (
        state,
        draws,
        (memberships, problem.points[:, 0] if method == "nuts" else state.stars.points),
    )
