"""Cheaper problems, with fewer stars or fewer nodes over their errors."""

from dataclasses import replace

import jax
import numpy as np
from scipy.special import softmax

from actionmix.inference.diagnostics.accuracy import node_posterior
from actionmix.inference.variational.ascent import ascend, make_trial
from actionmix.inference.variational.factors import mean_mixture
from actionmix.inference.variational.search import k_means_start
from actionmix.models.parameters import Values
from actionmix.models.problem import Problem

NODES = 16
_STARS, _BLOBS, _ITERATIONS = 1000, 5, 20  # of the rough DF that chooses the nodes
_SPARE = 0.2


def some_stars(problem: Problem, most: int) -> Problem:
    """The problem, or a random part of it that is always the same."""
    if len(problem) <= most:
        return problem
    return problem.take(np.sort(np.random.default_rng(0).choice(len(problem), most, replace=False)))


def with_few_nodes(problem: Problem, values: Values) -> Problem:
    """By systematic resampling, with a share kept for nodes that only other potentials favour."""
    points, log_weights = np.asarray(problem.points), np.asarray(problem.log_weights)
    if points.shape[1] <= NODES:
        return problem
    df, rng, whole = problem.df, np.random.default_rng(0), replace(problem, selection=None)
    trial = make_trial(some_stars(whole, _STARS), values)
    start = k_means_start(df, trial, min(_BLOBS, df.truncation, 1 + len(problem) // 30), rng)
    mixture = mean_mixture(df, ascend(df, trial, start, _ITERATIONS)[0])

    chances = np.nan_to_num(node_posterior(whole, values, mixture)[0])
    chances = (1 - _SPARE) * chances + _SPARE * softmax(log_weights, 1)
    running, stars = np.cumsum(chances, 1), np.arange(len(points))[:, None]
    marks = (np.arange(NODES) + rng.random(stars.shape)) / NODES
    nodes = np.stack(
        [(running[:, :-1] < own[:, None] * running[:, -1:]).sum(1) for own in marks.T], 1
    )
    kept = log_weights[stars, nodes] - np.log(NODES * chances[stars, nodes] / running[:, -1:])
    points, log_weights = jax.device_put((points[stars, nodes], kept))
    return replace(problem, points=points, log_weights=log_weights)
