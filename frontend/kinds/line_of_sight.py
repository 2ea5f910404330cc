"""A distant system seen in projection: places on the sky, and line-of-sight velocities."""

import os
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np

from actionmix.catalogue import Catalogue
from actionmix.inference.classical.wolf import wolf_estimate
from actionmix.inference.diagnostics.convergence import Goal
from actionmix.inference.diagnostics.replicas import anisotropy_draws, anisotropy_warning, replicas
from actionmix.inference.diagnostics.stars import FittedStars
from actionmix.inference.draws import Run
from actionmix.kinds.base import DataKind, Derived, Observed, plotter, sample_of
from actionmix.models.errors import InputError
from actionmix.models.observations import light
from actionmix.models.observations.survey import Survey
from actionmix.models.problem import Problem
from actionmix.records.fits import FitRecord
from actionmix.units import Units

_NO_LIGHT = (
    "The stars with spectra are assumed to follow the light. If they do not, give "
    "`half_light_radius` or `light`."
)


class LineOfSight(DataKind):
    """The DF is spherical, the system's own motion is fitted, and the sample follows the light."""

    name = "line-of-sight"
    projected = True
    profiles = ("density", "density_slope")
    own_profiles = ("anisotropy",)

    def takes(self, stars: Catalogue) -> bool:
        return stars.kind == "projected"

    def observe(
        self,
        stars: Catalogue,
        kept: np.ndarray,
        survey: Survey | None,
        members: np.ndarray | None,
        options: Mapping[str, Any],
    ) -> Observed:
        if options.get("symmetry") == "axisymmetric":
            raise InputError("A line-of-sight catalogue takes a spherical DF: drop `symmetry`.")
        radii = np.hypot(*stars.observed[:, :2].T)
        if len(lost := stars.rows[np.isnan(radii)]):
            raise InputError(
                f"Row {lost[0]} has no position on the sky ({len(lost)} in all): correct or "
                "remove it."
            )
        weights = light.likely_members(stars.observed[:, 5], members)
        profile, source = _light(stars.units, options)
        size = light.half_light_radius(profile, radii, weights)
        sample, note = sample_of(stars, kept, survey, members), _NO_LIGHT
        if profile is not None:
            span = (survey and survey.radial_range) or light.EVERYWHERE
            added = light.radii_to_add(profile, radii[kept], weights[kept], span)
            sample = sample.with_positions(added)
            note = f"{sample.added} stars with a position alone make the sample follow {source}."
        facts = {"half_light_radius": size, "added_stars": sample.added}
        return Observed(sample, {"symmetry": "spherical", "systemic": True}, [note], facts)

    def radii(self, problem: Problem, observed: Observed) -> np.ndarray:
        return 4 / 3 * observed.facts["half_light_radius"] * np.array([0.5, 1.0, 2.0])

    def goal(self, radii: np.ndarray) -> Goal:
        return Goal(radii, ("enclosed_mass", "density_slope"), most_r_hat=1.05, least_ess=200)

    def derive(
        self, problem: Problem, observed: Observed, run: Run, stars: FittedStars, seed: int
    ) -> Derived:
        assert problem.potential is not None
        sample, size = observed.sample, observed.facts["half_light_radius"]
        members = stars.memberships[:, : problem.df.populations]
        predictions = replicas(problem, sample, run.draws, members, np.random.default_rng(seed))
        anisotropy = anisotropy_draws(problem, run.draws, members.sum(0), size)
        weights = members[sample.real].sum(1)
        wolf = wolf_estimate(*sample.line_of_sight_velocities(), weights, size, problem.potential.G)
        return Derived(
            {"predictions": predictions.assign(anisotropy=anisotropy)},
            {"wolf": wolf} if wolf else {},
            list(anisotropy_warning(anisotropy)),
        )

    def summarise(self, record: FitRecord, radii: np.ndarray) -> dict[str, Any]:
        table = record.groups["predictions"]["anisotropy"]
        by_chain = "chain" in table.dims  # a file may hold one draw per replica instead
        inner, outer = table["radius"].values[[0, -1]]
        summary: dict[str, Any] = {
            "anisotropy": [
                {"r": r, **record.statistics(record.anisotropy(r), by_chain)}
                for r in radii
                if inner <= r <= outer
            ]
        }
        if wolf := record.metadata.get("wolf"):
            summary["wolf"] = wolf | {"fitted": record.statistics(record.enclosed_mass(wolf["r"]))}
        return summary

    def remarks(self, summary: Mapping[str, Any]) -> Iterator[str]:
        if wolf := summary.get("wolf"):
            yield ""
            yield (
                f"Wolf estimate of M(<{wolf['r']:.3g}): {wolf['mass']:.3g}; this fit: "
                f"{wolf['fitted']['mean']:.3g} +- {wolf['fitted']['sd']:.2g}"
            )

    def plots(self, record: FitRecord) -> dict[str, Callable[[FitRecord], Any]]:
        return super().plots(record) | {"projected": plotter("profiles:plot_projected")}


def _light(units: Units, options: Mapping[str, Any]) -> tuple[light.Light | None, str]:
    """The light profile that the options give, and what to call it."""
    if not (ways := {"light", "half_light_radius"} & options.keys()):
        return None, ""
    if len(ways) > 1:
        raise InputError("Give either `light` or `half_light_radius`, not both.")
    if {"completeness", "selection"} & options.keys():
        raise InputError(
            "The light already corrects for which stars got spectra: drop `completeness` and "
            "`selection`, or else the light."
        )
    if "half_light_radius" in options:
        size = units.as_length(options["half_light_radius"])
        return light.plummer_light(size), f"a Plummer profile of half-light radius {size:g}"
    if isinstance(options["light"], str | os.PathLike):
        raise InputError("light= takes radii: get a file's with catalogue.read_projected_radii.")
    radii = np.asarray(units.as_length(options["light"]))
    return light.photometric_light(radii), "the photometric catalogue"
