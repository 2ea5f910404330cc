"""From a problem to draws, by any method, with the fastest actions that are accurate enough."""

from dataclasses import replace

import jax

from actionmix.inference.chart import values_of
from actionmix.inference.diagnostics.accuracy import rough_actions_warning, with_fastest_finder
from actionmix.inference.diagnostics.convergence import Goal
from actionmix.inference.draws import Run
from actionmix.inference.error_bars import will_use_groups
from actionmix.inference.method import Method
from actionmix.inference.start import find_start
from actionmix.inference.tasks import Runner
from actionmix.models.problem import Problem


def solve(
    problem: Problem,
    method: Method,
    seed: int,
    goal: Goal,
    runner: Runner,
    error_bars: str = "model",
) -> tuple[Problem, Run]:
    """The draws, and the problem with the action finder that gave them.

    The fit is repeated with twice the blobs for as long as the truncation binds. So it is with a
    better finder, or with longer chains, if what held at the start fails where the posterior lies.
    """
    doubts: tuple[str, ...] = ()
    if not method.follows_orbits:
        problem.require_likelihood()
        doubts = tuple(rough_actions_warning(problem))
    method.check(problem)
    start = find_start(problem)
    first = values_of(problem, start.position)
    goal = replace(goal, patient=not will_use_groups(problem, first, error_bars))
    problem = with_fastest_finder(problem, first)
    while True:
        own = runner.for_job([problem], (start, goal.radii), (method, seed, goal))
        run = method.run(problem, start, seed, goal, own)
        run = run._replace(draws=jax.device_get(run.draws), doubts=doubts + run.doubts)
        if goal.outgrown(problem, run.draws):
            blobs = min(2 * problem.df.truncation, goal.most_blobs)
            problem = replace(problem, df=replace(problem.df, truncation=blobs))
            continue
        central = run.central(problem)[0]
        hurried = not goal.patient and run.markov
        if hurried and not will_use_groups(problem, central, error_bars):
            goal = replace(goal, patient=True)
            continue
        if not problem.finder.is_short_cut:
            return problem, run
        checked = with_fastest_finder(problem, central)
        if checked.finder == problem.finder:
            return problem, run
        problem = checked
