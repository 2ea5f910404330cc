"""Selection functions, for spherical potentials in three dimensions."""

from actionmix.models.observations.survey import Survey
from actionmix.models.selection.normaliser import Nodes, Selection, log_selected_shares
from actionmix.models.selection.tabulation import make_selection

__all__ = ["Nodes", "Selection", "Survey", "log_selected_shares", "make_selection"]
