"""What is assumed: potentials, actions, priors on the DF, measurements, and the NumPyro model."""

from actionmix.models.actions import compute_actions
from actionmix.models.blobs import ReflectedGaussian
from actionmix.models.building import make_problem
from actionmix.models.model import action_mixture
from actionmix.models.potentials import FromDensity, FromFunction, Potential, get_potential
from actionmix.models.problem import Problem
from actionmix.models.wishart import TruncatedWishart

__all__ = [
    "FromDensity",
    "FromFunction",
    "Potential",
    "Problem",
    "ReflectedGaussian",
    "TruncatedWishart",
    "action_mixture",
    "compute_actions",
    "get_potential",
    "make_problem",
]
