"""Selection functions, for spherical potentials and symmetric wells on a line."""

from actionmix.models.observations.survey import Survey
from actionmix.models.selection.conditioning import Census, SkyNodes, SkySelection, take_census
from actionmix.models.selection.normaliser import Selection, log_selected_shares
from actionmix.models.selection.orbits import Nodes
from actionmix.models.selection.tabulation import make_selection

__all__ = [
    "Census",
    "Nodes",
    "Selection",
    "SkyNodes",
    "SkySelection",
    "Survey",
    "log_selected_shares",
    "make_selection",
    "take_census",
]
