"""Make the stars with spectra follow the light, by adding stars that have only a position.

The sample is then a fair draw from the DF with some velocities missing, and which stars got
spectra needs no model.
"""

import os
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from scipy.optimize import isotonic_regression

from actionmix.catalogue import Catalogue
from actionmix.models.errors import InputError

_MOST = 6  # stars in all, for each with a spectrum
_TOLERANCE = 0.5  # sqrt(N) times the Kolmogorov distance, which is 0.87 for a typical fair sample
_EVERYWHERE = (0.0, np.inf)

Quantiles = Callable[[np.ndarray], np.ndarray]


def half_light_radius(stars: Catalogue, weights: np.ndarray, options: Mapping[str, Any]) -> float:
    """In projection, from the light if it is given, and else from stars with these weights."""
    if (light := _light(stars, _EVERYWHERE, options)) is not None:
        return float(light[0](np.array(0.5)))
    radii = np.hypot(*stars.positions[:, :2].T)
    if not (weights := weights * (radii > 0)).any():
        raise InputError("Every likely member is at R = 0: check the positions and the centre.")
    return float(np.quantile(radii, 0.5, weights=weights, method="inverted_cdf"))


def radii_to_add(
    stars: Catalogue,
    weights: np.ndarray,
    span: tuple[float, float] | None,
    options: Mapping[str, Any],
) -> tuple[np.ndarray, str]:
    """Projected radii within `span` that complete the sample, and a note on what was assumed.

    `weights` are the stars' chances of being members.
    """
    if (light := _light(stars, span or _EVERYWHERE, options)) is None:
        return np.zeros(0), (
            "The stars with spectra are assumed to follow the light. If they do not, give "
            "--half-light-radius or --light."
        )
    quantile, source = light
    radii = np.hypot(*stars.positions[:, :2].T)
    order = np.argsort(radii)
    levels = np.linspace(0, 1, 2001)
    inside = np.searchsorted(radii[order], quantile(levels[1:-1]), side="right")
    seen = np.append(0, np.cumsum(weights[order]))[[0, *inside, -1]]
    # The fewest stars in all with which the sample strays from the light no more than by chance.
    for total in seen[-1] * np.geomspace(1, _MOST, 120):
        lacking = np.clip(isotonic_regression(total * levels - seen).x, 0, total - seen[-1])
        if np.abs(seen + lacking - total * levels).max() < _TOLERANCE * np.sqrt(total):
            break
    else:
        raise InputError(
            f"The stars with spectra cover too little of the light of {source}. Check its units, "
            "or limit the fit to their radii with --radial-range."
        )
    where = np.interp(np.arange(0.5, total - seen[-1]), lacking + 1e-9 * levels, levels)
    added = quantile(np.clip(where, 0.5 / total, 1 - 0.5 / total))
    return added, f"{len(added)} stars with a position alone make the sample follow {source}."


def _light(
    stars: Catalogue, span: tuple[float, float], options: Mapping[str, Any]
) -> tuple[Quantiles, str] | None:
    """The quantiles of the light within `span`, and where they come from."""
    if not (ways := {"light", "half_light_radius"} & options.keys()):
        return None
    if len(ways) > 1:
        raise InputError("Give either --light or --half-light-radius, not both.")
    if {"completeness", "selection"} & options.keys():
        raise InputError(
            "The light already corrects for which stars got spectra: drop completeness= and "
            "selection=, or else the light."
        )
    if "light" in options:
        return _photometric(stars, options["light"], span), "the photometric catalogue"
    size = stars.units.as_length(options["half_light_radius"])
    if not 0 < size < np.inf:
        raise InputError(f"The half-light radius must be positive, not {size:g}.")
    return _plummer(size, span), f"a Plummer profile of half-light radius {size:g}"


def _plummer(size: float, span: tuple[float, float]) -> Quantiles:
    """The share of the light outside R is 1 / (1 + R^2 / size^2)."""
    inner, outer = 1 / (1 + (np.array(span) / size) ** 2)
    return lambda levels: size * np.sqrt(1 / (inner + levels * (outer - inner)) - 1)


def _photometric(stars: Catalogue, light: Any, span: tuple[float, float]) -> Quantiles:
    if isinstance(light, str | os.PathLike):
        raise InputError("light= takes radii: get a file's with catalogue.read_projected_radii.")
    radii = np.asarray(stars.units.as_length(light))
    if radii.ndim != 1 or not (radii >= 0).all() or not np.isfinite(radii).all():
        raise InputError("The light needs one projected radius, zero or more, for every star.")
    radii = radii[(radii >= span[0]) & (radii <= span[1])]
    if len(radii) < 10:
        raise InputError(
            f"The photometric catalogue has only {len(radii)} usable stars: give more."
        )
    return lambda levels: np.quantile(radii, levels)
