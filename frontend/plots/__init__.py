"""Figures of fits and scans. Each function returns a new Matplotlib figure."""

from collections.abc import Callable

from matplotlib.figure import Figure

from actionmix.plots.parameters import plot_corner, plot_evidence
from actionmix.plots.profiles import plot_profile, plot_projected
from actionmix.plots.stars import plot_actions, plot_phases
from actionmix.results import Result

__all__ = ["FIT_PLOTS", "plot_corner", "plot_evidence"]

FIT_PLOTS: dict[str, Callable[[Result], Figure]] = {
    "profile": plot_profile,
    "corner": lambda result: plot_corner({"": result}, result.parameters),
    "actions": plot_actions,
    "phases": plot_phases,
    "projected": plot_projected,
}
