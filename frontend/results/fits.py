"""The outcome of a fit."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING, Any

import jax
import numpy as np
import xarray as xr
from scipy.interpolate import CubicSpline

from actionmix.models.errors import InputError
from actionmix.models.potentials import Potential, Values, get_potential
from actionmix.models.precision import in_float64
from actionmix.results import arviz_versions, summaries
from actionmix.results.storage import Stored
from actionmix.results.summaries import with_unit

if TYPE_CHECKING:
    from matplotlib.figure import Figure

PROFILES = ("enclosed_mass", "density", "density_slope")
_BATCH = 256


class Result(Stored):
    """Posterior draws of the potential and the DF. `print` shows a summary.

    `result["r_s"]` gives a parameter's draws as a flat array.
    """

    kind = "fit"

    @property
    def parameters(self) -> list[str]:
        """The names of the sampled parameters."""
        return list(self.metadata["priors"])

    def __getitem__(self, name: str) -> np.ndarray:
        if name not in self.parameters:
            raise KeyError(f"{name} was not sampled; these were: {', '.join(self.parameters)}")
        return self.groups["posterior"][name].values.ravel()

    def enclosed_mass(self, r: Any) -> np.ndarray:
        """Draws of M(<r) in Msun: shape (draws,) for one radius, (draws, radii) for several."""
        return self._profile("enclosed_mass", r)

    def circular_speed(self, r: Any) -> np.ndarray:
        """Draws of the circular speed, shaped as `enclosed_mass`."""
        return np.sqrt(self.units.G * self.enclosed_mass(r) / self.units.as_length(r))

    def density(self, r: Any) -> np.ndarray:
        """Draws of the mass density, shaped as `enclosed_mass`."""
        return self._profile("density", r)

    def density_slope(self, r: Any) -> np.ndarray:
        """Draws of d ln(density) / d ln r, shaped as `enclosed_mass`."""
        return self._profile("density_slope", r)

    def anisotropy(self, r: Any) -> np.ndarray:
        """Up to 1000 draws of 1 - sigma_theta^2 / sigma_r^2, for a line-of-sight fit."""
        if "predictions" not in self.groups:
            raise InputError("Only a fit of line-of-sight velocities records the anisotropy.")
        return self._interpolate(self.groups["predictions"]["anisotropy"], self._radii(r))

    @property
    def memberships(self) -> xr.DataArray:
        """Each star's posterior probability of each population, and of being an outlier."""
        return self.groups["stars"]["membership"]

    def summary(self, radii: Any = None) -> dict[str, Any]:
        """What `actionmix fit --json` prints. `radii` replaces those chosen at the fit."""
        posterior = self.groups["posterior"]
        summary = {
            key: self.metadata[key]
            for key in ("n_stars", "potential", "method", "seed", "units", "warnings", "notes")
        }
        summary["priors"] = {name: prior["text"] for name, prior in self.metadata["priors"].items()}
        summary["parameters"] = {name: self._statistics(self[name]) for name in self.parameters}
        at = (
            np.asarray(posterior.get("radius", ()))
            if radii is None
            else np.atleast_1d(self._radii(radii))
        )
        for name in PROFILES if "density" in posterior else PROFILES[:1]:
            draws = (
                np.asarray(posterior.get(name, ())) if radii is None else self._profile(name, at)
            )
            summary[name] = [{"r": r, **self._statistics(draws[..., i])} for i, r in enumerate(at)]
        if "predictions" in self.groups:
            table = self.groups["predictions"]["anisotropy"]
            by_chain = "chain" in table.dims  # a file may hold one draw per replica instead
            inner, outer = table["radius"].values[[0, -1]]
            summary["anisotropy"] = [
                {"r": r, **self._statistics(self.anisotropy(r), by_chain)}
                for r in at
                if inner <= r <= outer
            ]
        if "wolf" in self.metadata:
            wolf = self.metadata["wolf"]
            summary["wolf"] = wolf | {"fitted": self._statistics(self.enclosed_mass(wolf["r"]))}
        return summaries.plain_data(summary)

    def report(self, radii: Any = None) -> str:
        """The summary as text."""
        summary, units = self.summary(radii), self.units
        rows = {
            with_unit(name, self.metadata["parameter_units"].get(name, "")): row
            for name, row in summary["parameters"].items()
        }
        labels = {
            "enclosed_mass": ("M(<{})", units.mass),
            "density": ("density({})", units.label(-3, 0, 1)),
            "density_slope": ("slope({})", ""),
            "anisotropy": ("anisotropy({})", ""),
        }
        for name, (label, unit) in labels.items():
            for row in summary.get(name, ()):
                rows[with_unit(label.format(f"{row['r']:.4g} {units.length}".strip()), unit)] = row
        lines = [*summaries.describe_model(self.metadata), "", summaries.statistics_table(rows)]
        if wolf := summary.get("wolf"):
            ours = wolf["fitted"]
            lines += [
                "",
                f"Wolf estimate of M(<{wolf['r']:.3g}): {wolf['mass']:.3g}; this fit: "
                f"{ours['mean']:.3g} +- {ours['sd']:.2g}",
            ]
        return "\n".join([*lines, *(f"Warning: {warning}" for warning in self.warnings)])

    def __repr__(self) -> str:
        return self.report()

    def to_arviz(self) -> Any:
        """`InferenceData` under ArviZ 0.23 and `DataTree` under ArviZ 1.

        `posterior` holds only quantities that do not depend on the blobs' order.
        """
        return arviz_versions.to_arviz(self.groups, self._attributes())

    @property
    def plots(self) -> list[str]:
        """The kinds of `plot` that apply to this fit."""
        return [
            *(["profile"] if "radius" in self.groups["posterior"].dims else []),
            *(["corner"] if self.parameters else []),
            "actions",
            "phases",
            *(["projected"] if "predictions" in self.groups else []),
        ]

    def plot(self, kind: str | None = None) -> Figure:
        """Draw one of `plots`; by default the first."""
        from actionmix.plots import FIT_PLOTS

        if (kind := kind or self.plots[0]) not in self.plots:
            raise InputError(f"This fit has no plot '{kind}': choose from {', '.join(self.plots)}.")
        return FIT_PLOTS[kind](self)

    def _statistics(self, draws: np.ndarray, by_chain: bool = True) -> dict[str, float]:
        statistics = summaries.summarise_draws(draws)
        if self.metadata["method"] == "vb" or not by_chain:
            return statistics
        return statistics | arviz_versions.diagnose(
            draws.reshape(self.groups["posterior"].sizes["chain"], -1)
        )

    def _radii(self, r: Any) -> np.ndarray:
        return checked_radii(self.units.as_length(r))

    def _profile(self, name: str, r: Any) -> np.ndarray:
        radii = self._radii(r)
        if "profiles" in self.groups:  # a user's function cannot be saved, so its values were
            table = self.groups["profiles"][name]
            if (table > 0).all():
                return np.exp(self._interpolate(np.log(table), radii))
            return self._interpolate(table, radii)
        potential = get_potential(self.metadata["potential"], self.metadata["G"])
        count = self.groups["posterior"].sizes["chain"] * self.groups["posterior"].sizes["draw"]
        draws = {name: self[name] for name in self.parameters}
        return profile_draws(potential, name, radii, self.metadata["fixed"] | draws, count)

    @staticmethod
    def _interpolate(table: Any, radii: np.ndarray) -> np.ndarray:
        known = table[table.dims[-1]].values
        if radii.min() < known[0] * (1 - 1e-9) or radii.max() > known[-1] * (1 + 1e-9):
            raise InputError(
                f"This profile is recorded from r = {known[0]:.3g} to {known[-1]:.3g} only."
            )
        rows = np.nan_to_num(table.values).reshape(-1, len(known))
        return CubicSpline(np.log(known), rows, axis=1)(np.log(radii))


def member_phases(stars: xr.Dataset, populations: int) -> np.ndarray:
    """From the `stars` group, the radial phases of those that are bound and likely members."""
    members = stars["membership"].values[:, :populations].sum(1) > 0.5
    return stars["radial_phase"][members].dropna("star").values


def checked_radii(radii: Any) -> np.ndarray:
    """Radii as an array, if they are all positive and finite."""
    radii = np.asarray(radii, float)
    if not (np.isfinite(radii) & (radii > 0)).all():
        raise InputError(f"A radius must be positive and finite, not {radii}.")
    return radii


@in_float64
def profile_draws(
    potential: Potential, name: str, radii: np.ndarray, values: Values, count: int
) -> np.ndarray:
    """One of `PROFILES` for `count` draws. Batches of one size spare a compilation per count."""
    padded = -(-count // _BATCH) * _BATCH
    columns = np.stack(
        [np.resize(values[key], padded) for key in potential.parameters] or [np.zeros(padded)], 1
    )
    batches = [
        _profile_batch(potential, name, radii.ravel(), batch)
        for batch in np.split(columns, padded // _BATCH)
    ]
    return np.concatenate(batches)[:count].reshape(count, *radii.shape)


@partial(jax.jit, static_argnums=(0, 1))
def _profile_batch(
    potential: Potential, name: str, radii: jax.Array, columns: jax.Array
) -> jax.Array:
    profile = getattr(potential, name)
    return jax.lax.map(
        lambda row: profile(radii, dict(zip(potential.parameters, row, strict=False))), columns
    )
