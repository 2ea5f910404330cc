"""The outcome of a scan."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from actionmix.models.errors import InputError
from actionmix.records import summaries
from actionmix.records.scans import CANDIDATE, ScanRecord

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Scan(ScanRecord):
    """The evidence for each potential of a grid or a list. `print` shows a summary."""

    def summary(self) -> dict[str, Any]:
        """What `actionmix scan --json` prints."""
        summary = {
            key: self.metadata[key]
            for key in (
                "n_stars",
                "potential",
                "method",
                "seed",
                "units",
                "warnings",
                "notes",
                "df_prior",
            )
        }
        summary |= {
            "grid": {name: self.log_evidence[name].values for name in self.log_evidence.dims},
            "log_evidence": self.log_evidence.values,
            "log_marginal_evidence": self.log_marginal_evidence,
            "peak": self.peak,
            "parameters": {name: self.describe_parameter(name) for name in self.parameters},
        }
        if self.metadata["stochastic"]:
            summary["error"] = self.error.values
        return summaries.plain_data(summary)

    def __repr__(self) -> str:
        if self.parameters:
            units = self.metadata["parameter_units"]
            rows = {
                summaries.with_unit(n, units.get(n, "")): row
                for n, row in self.summary()["parameters"].items()
            }
            peak = ", ".join(f"{name} = {value:.5g}" for name, value in self.peak.items())
            table = (
                f"{summaries.statistics_table(rows)}\n\nPeak at {peak}: ln evidence "
                f"{float(self.log_evidence.max()):.2f}; over the grid, "
                f"{self.log_marginal_evidence:.2f}"
            )
        else:
            columns = self.log_evidence.values, self.log_bayes_factors.values, self.posterior.values
            lines = [
                [label, *(f"{x:.3f}" for x in row)]
                for label, *row in zip(self.log_evidence[CANDIDATE].values, *columns, strict=True)
            ]
            table = summaries.align([["", "ln evidence", "ln Bayes factor", "probability"], *lines])
        return "\n".join(
            [
                *summaries.describe_model(self.metadata),
                "",
                table,
                *(f"Warning: {w}" for w in self.warnings),
            ]
        )

    plots = ("evidence",)

    def plot(self, kind: str | None = None) -> Figure:
        """The log evidence: a curve, contours one nat apart, or bars for a list of potentials."""
        from actionmix.plots.parameters import plot_evidence

        if kind not in (None, *self.plots):
            raise InputError(f"A scan has no plot '{kind}': its only plot is 'evidence'.")
        return plot_evidence(self)
