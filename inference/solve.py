"""From a problem to draws, by any method, with the fastest actions that are accurate enough."""

import jax

from actionmix.inference.chart import values_of
from actionmix.inference.diagnostics.accuracy import with_fastest_finder
from actionmix.inference.diagnostics.convergence import Goal
from actionmix.inference.draws import Run
from actionmix.inference.method import Method
from actionmix.inference.start import find_start
from actionmix.inference.tasks import Runner
from actionmix.models.problem import Problem


def solve(
    problem: Problem, method: Method, seed: int, goal: Goal, runner: Runner
) -> tuple[Problem, Run]:
    """The draws, and the problem with the action finder that gave them.

    A short cut that was accurate at the start must be so where the posterior turns out to lie.
    Otherwise the fit is repeated with a better one.
    """
    method.check(problem)
    start = find_start(problem)
    problem = with_fastest_finder(problem, values_of(problem, start.position))
    while True:
        own = runner.for_job([problem], (start, goal.radii), (method, seed, goal))
        run = method.run(problem, start, seed, goal, own)
        run = run._replace(draws=jax.device_get(run.draws))
        if not problem.finder.is_short_cut:
            return problem, run
        checked = with_fastest_finder(problem, run.central(problem)[0])
        if checked.finder == problem.finder:
            return problem, run
        problem = checked
