"""How it is solved: joint MCMC, exact sums, variational Bayes, SVI and classical estimators."""

from actionmix.inference.gibbs import Gibbs
from actionmix.inference.nuts import initial_values
from actionmix.inference.svi import svi_evidence

__all__ = ["Gibbs", "initial_values", "svi_evidence"]
