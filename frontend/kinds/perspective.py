"""The gradient that a system's own proper motion gives its line-of-sight velocities."""

from typing import Any

import astropy.units as u
import numpy as np

from actionmix.catalogue import Catalogue
from actionmix.models.errors import InputError


def without_perspective(stars: Catalogue, motion: Any) -> tuple[np.ndarray, list[str]]:
    """The observed coordinates less that gradient, and a note of its size.

    A star at the offset X from the centre recedes faster by `motion` . X, whatever the distance.
    """
    if motion is None:
        return stars.observed, []
    try:
        rate = u.Quantity(motion, "mas/yr").to_value("km/(s kpc)", u.dimensionless_angles())
    except (TypeError, ValueError):
        rate = np.zeros(0)
    if np.shape(rate) != (2,) or not np.isfinite(rate).all():
        raise InputError("Give `proper_motion` as two numbers in mas/yr: east, then north.")
    if stars.units.natural or not stars.observed[:, 1].any():
        raise InputError(
            "`proper_motion` needs each star's direction from the centre, in physical units: give "
            "ra and dec, or x (east) and y (north), in place of R."
        )
    if "l" in stars.columns and "ra" not in stars.columns:
        raise InputError(
            "`proper_motion` is along ra and dec, but the stars' offsets are along l and b: give "
            "their ra and dec."
        )
    per_length = stars.units.as_velocity("1 km/s") / stars.units.as_length("1 kpc")
    observed, shifts = stars.observed.copy(), stars.observed[:, :2] @ rate * per_length
    observed[:, 5] -= shifts
    return observed, [
        f"The perspective gradient is taken off the velocities: up to {np.abs(shifts).max():.2g} "
        f"{stars.units.velocity}, with the proper motion along the catalogue's east and north."
    ]
