"""Make the stars with spectra follow the light, by adding stars that have only a position.

The sample is then a fair draw from the DF with some velocities missing, and which stars got
spectra needs no model.
"""

from collections.abc import Callable

import numpy as np
from scipy.optimize import isotonic_regression

from actionmix.models.errors import InputError

_MOST = 6  # stars in all, for each with a spectrum
_TOLERANCE = 0.5  # sqrt(N) times the Kolmogorov distance, which is 0.87 for a typical fair sample

Span = tuple[float, float]
EVERYWHERE: Span = (0.0, np.inf)

Light = Callable[[np.ndarray, Span], np.ndarray]
"""(levels, span) -> those quantiles of the projected radii of the light within the span."""


def plummer_light(size: float) -> Light:
    """The share of the light outside R is 1 / (1 + R^2 / size^2)."""
    if not 0 < size < np.inf:
        raise InputError(f"The half-light radius must be positive, not {size:g}.")

    def quantiles(levels: np.ndarray, span: Span) -> np.ndarray:
        inner, outer = 1 / (1 + (np.array(span) / size) ** 2)
        return size * np.sqrt(1 / (inner + levels * (outer - inner)) - 1)

    return quantiles


def photometric_light(radii: np.ndarray) -> Light:
    """The light of stars at these projected radii."""
    if radii.ndim != 1 or not (radii >= 0).all() or not np.isfinite(radii).all():
        raise InputError("The light needs one projected radius, zero or more, for every star.")

    def quantiles(levels: np.ndarray, span: Span) -> np.ndarray:
        inside = radii[(radii >= span[0]) & (radii <= span[1])]
        if len(inside) < 10:
            raise InputError(
                f"The photometric catalogue has only {len(inside)} usable stars: give more."
            )
        return np.quantile(inside, levels)

    return quantiles


def likely_members(velocities: np.ndarray, probabilities: np.ndarray | None) -> np.ndarray:
    """Membership probabilities, with a clip in velocity standing in for those yet to be fitted."""
    if probabilities is None:
        return np.ones(len(velocities))
    known = np.ma.masked_invalid(velocities)
    offsets = np.abs(known - np.ma.median(known))
    slow = np.ma.filled(offsets <= 5 * np.ma.median(offsets), True)
    return np.where(np.isnan(probabilities), slow, probabilities)


def half_light_radius(light: Light | None, radii: np.ndarray, weights: np.ndarray) -> float:
    """In projection, from the light if it is known, and else from stars with these weights."""
    if light is not None:
        return float(light(np.array(0.5), EVERYWHERE))
    if not (weights := weights * (radii > 0)).any():
        raise InputError("Every likely member is at R = 0: check the positions and the centre.")
    return float(np.quantile(radii, 0.5, weights=weights, method="inverted_cdf"))


def radii_to_add(light: Light, radii: np.ndarray, weights: np.ndarray, span: Span) -> np.ndarray:
    """Projected radii within `span` that complete stars with these chances of being members."""
    order = np.argsort(radii)
    levels = np.linspace(0, 1, 2001)
    inside = np.searchsorted(radii[order], light(levels[1:-1], span), side="right")
    seen = np.append(0, np.cumsum(weights[order]))[[0, *inside, -1]]
    # The fewest stars in all with which the sample strays from the light no more than by chance.
    for total in seen[-1] * np.geomspace(1, _MOST, 120):
        lacking = np.clip(isotonic_regression(total * levels - seen).x, 0, total - seen[-1])
        if np.abs(seen + lacking - total * levels).max() < _TOLERANCE * np.sqrt(total):
            break
    else:
        raise InputError(
            "The stars with spectra cover too little of the light. Check its units, "
            "or limit the fit to their radii with `radial_range`."
        )
    where = np.interp(np.arange(0.5, total - seen[-1]), lacking + 1e-9 * levels, levels)
    return light(np.clip(where, 0.5 / total, 1 - 0.5 / total), span)
