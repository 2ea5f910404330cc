"""Actions on a line, in a plane and in space, differentiable in the potential's parameters."""

from actionmix.models.actions.finder import ActionFinder
from actionmix.models.actions.spherical import compute_actions, is_bound, radial_phases

__all__ = ["ActionFinder", "compute_actions", "is_bound", "radial_phases"]
