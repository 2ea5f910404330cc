"""The numbers of a scan."""

from typing import Any

import numpy as np
import xarray as xr

from actionmix.models.errors import InputError
from actionmix.records import summaries
from actionmix.records.storage import Stored

CANDIDATE = "potential"
"""The dimension of a scan over a list of potentials."""


class ScanRecord(Stored):
    """The evidence for each potential of a grid or a list."""

    kind = "scan"

    @property
    def log_evidence(self) -> xr.DataArray:
        """ln pr(x, v | potential) in the catalogue's units; minus infinity if a star is unbound."""
        return self.groups["surface"]["log_evidence"]

    @property
    def error(self) -> xr.DataArray:
        """The Monte Carlo error of `log_evidence`; zero unless the method is SVI."""
        return self.groups["surface"]["error"]

    @property
    def posterior(self) -> xr.DataArray:
        """The probability of each point."""
        weights = np.exp(self.log_bayes_factors) * self.groups["surface"]["prior"]
        return (weights / weights.sum()).rename("posterior")

    @property
    def log_bayes_factors(self) -> xr.DataArray:
        """The log evidence of each point, less that of the best."""
        return self.log_evidence - self.log_evidence.max()

    @property
    def log_marginal_evidence(self) -> float:
        """The evidence averaged over the points' prior, which compares one family with another."""
        average = (np.exp(self.log_bayes_factors) * self.groups["surface"]["prior"]).sum()
        return float(np.log(average) + self.log_evidence.max())

    @property
    def parameters(self) -> list[str]:
        """The names of the grid's axes; none for a list of potentials."""
        return [str(name) for name in self.log_evidence.dims if name != CANDIDATE]

    @property
    def peak(self) -> dict[str, Any]:
        """The point of greatest evidence."""
        index = np.unravel_index(self.log_evidence.values.argmax(), self.log_evidence.shape)
        return {
            str(n): self.log_evidence[n].values.tolist()[i]
            for n, i in zip(self.log_evidence.dims, index, strict=True)
        }

    def marginal(self, *names: str) -> xr.DataArray:
        """The probability of each value of these parameters."""
        for name in set(names) - set(self.posterior.dims):
            raise InputError(f"{name} was not scanned; these were: {', '.join(self.parameters)}.")
        return self.posterior.sum([n for n in self.posterior.dims if n not in names]).transpose(
            *names
        )

    def describe_parameter(self, name: str) -> dict[str, float]:
        """The mean, sd and quantiles of one axis of the grid."""
        return summaries.summarise_grid(self.log_evidence[name].values, self.marginal(name).values)
