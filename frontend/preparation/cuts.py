"""From the options that describe a survey to its selection function, and the stars that pass."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from actionmix.catalogue import Catalogue
from actionmix.models.errors import InputError
from actionmix.models.observations.survey import Survey


def read_survey(catalogue: Catalogue, projected: bool, options: Mapping[str, Any]) -> Survey | None:
    """None for a complete sample."""
    if not {"radial_range", "completeness", "selection"} & options.keys():
        return None
    span = None
    if "radial_range" in options:
        ends = [float(catalogue.units.as_length(end)) for end in options["radial_range"]]
        if len(ends) != 2 or not 0 <= ends[0] < ends[1]:
            raise InputError(f"The radial range is {ends}: give LO:HI with 0 <= LO < HI.")
        span = ends[0], ends[1]
    return Survey(span, options.get("completeness"), options.get("selection"), projected)


def inside(catalogue: Catalogue, survey: Survey | None) -> tuple[np.ndarray, list[str]]:
    """Which stars pass the sharp cut, and a note of how many."""
    if survey is None or survey.radial_range is None:
        return np.ones(len(catalogue), bool), []
    radii, (inner, outer) = survey.radius(catalogue.positions), survey.radial_range
    if np.isnan(radii).any():
        raise InputError(
            f"Row {catalogue.rows[np.isnan(radii)][0]} has no measured radius, so `radial_range` "
            f"cannot judge it ({np.isnan(radii).sum()} such rows): remove them, or drop the cut."
        )
    kept = (radii >= inner) & (radii <= outer)
    if not kept.any():
        raise InputError(
            f"No star lies in the radial range {inner:g}:{outer:g}: their radii run from "
            f"{radii.min():.3g} to {radii.max():.3g} {catalogue.units.length}."
        )
    return kept, [
        f"{kept.sum()} of {len(kept)} stars lie in the radial range {inner:g} to {outer:g}."
    ]
