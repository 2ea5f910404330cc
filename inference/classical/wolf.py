"""The mass within the half-light radius from the line-of-sight dispersion (Wolf et al. 2010)."""

import numpy as np


def wolf_estimate(
    velocities: np.ndarray, errors: np.ndarray, weights: np.ndarray, radius: float, G: float
) -> dict[str, float] | None:
    """M(<4/3 R_e) = 4 <sigma^2> R_e / G, with the errors' variance taken off.

    `radius` is R_e, and `weights` are the chances of being members. One star gives no estimate.
    """
    weights = weights * np.isfinite(velocities)
    if weights.sum() < 1.5:
        return None
    offsets = np.nan_to_num(velocities - np.average(np.nan_to_num(velocities), weights=weights))
    variance = max(float(np.average(offsets**2 - errors**2, weights=weights)), 0.0)
    return {"r": 4 / 3 * radius, "mass": 4 * variance * radius / G, "dispersion": variance**0.5}
