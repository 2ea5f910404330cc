from . import classical, exact
from .kernels.gibbs.numpyro_kernel import Gibbs
from .start import initial_values
from .svi import svi_evidence

__all__ = ["Gibbs", "classical", "exact", "initial_values", "svi_evidence"]
