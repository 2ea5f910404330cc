"""Measurement errors: from standard deviations and correlations to checked covariances."""

from collections.abc import Mapping

import numpy as np

from actionmix.catalogue.cells import count, refuse_rows
from actionmix.models.errors import InputError


def complete_errors(
    values: np.ndarray,
    errors: np.ndarray,
    name: str,
    notes: list[str],
    *,
    relative: bool = False,
    fallback: float | None = None,
) -> np.ndarray:
    """One coordinate's errors: zero where it is missing, and never blank where it is not.

    A value with a blank error gets ``fallback``, or else the largest error of the column (the
    largest fractional error if ``relative``), since the unquoted ones are seldom the best.
    """
    present = ~np.isnan(values)
    refuse_rows(present & (errors < 0), name, "an error cannot be negative")
    refuse_rows(np.isinf(errors), name, "the error is infinite; leave the value blank instead")
    blank, quoted = present & np.isnan(errors), present & ~np.isnan(errors)
    if blank.any():
        scale = values if relative else np.ones_like(values)
        if fallback is not None:
            filler, rule = np.full_like(values, fallback), "given the stated velocity error"
        elif quoted.any():
            largest = np.max(errors[quoted] / scale[quoted])
            size = f"fractional error, {largest:.1%}" if relative else f"error, {largest:.3g}"
            filler, rule = largest * scale, f"given the column's largest {size}"
        else:
            filler, rule = np.zeros_like(values), "taken as exact, as the whole column is blank"
        errors = np.where(blank, filler, errors)
        notes.append(f"{name!r} is blank for {count(blank.sum(), 'measured value')}: {rule}.")
    return np.where(present, errors, 0.0)


def build_covariance(
    errors: np.ndarray, correlations: Mapping[tuple[int, int], np.ndarray]
) -> np.ndarray:
    """(N, k, k) covariances from (N, k) errors and the correlations of pairs of coordinates."""
    covariance = np.zeros((*errors.shape, errors.shape[1]))
    np.einsum("nii->ni", covariance)[:] = errors**2
    for (i, j), correlation in correlations.items():
        covariance[:, i, j] = covariance[:, j, i] = correlation * errors[:, i] * errors[:, j]
    return covariance


def checked_covariance(covariance: np.ndarray, observed: np.ndarray) -> np.ndarray | None:
    """A valid copy with zeros for the missing coordinates, or None if nothing has an error."""
    stars, size = observed.shape
    if covariance.shape not in {(size, size), (stars, size, size)}:
        raise InputError(
            f"covariance has shape {covariance.shape}: expected ({stars}, {size}, {size}), or "
            f"({size}, {size}) for every star, with positions before velocities."
        )
    present = ~np.isnan(observed)
    covariance = np.where(present[:, :, None] & present[:, None, :], covariance, 0.0)
    refuse_rows(~np.isfinite(covariance).all(axis=(1, 2)), None, "the covariance is not finite")
    variances = np.einsum("nii->ni", covariance)
    refuse_rows((variances < 0).any(axis=1), None, "a variance is negative")
    if np.count_nonzero(covariance) > np.count_nonzero(variances):
        _check_correlations(covariance, variances)
    return covariance if variances.any() else None


def _check_correlations(covariance: np.ndarray, variances: np.ndarray) -> None:
    exact = variances == 0
    scale = np.sqrt(np.where(exact, 1.0, variances))
    correlation = covariance / scale[:, :, None] / scale[:, None, :]
    lopsided = (np.abs(correlation - correlation.mT) > 1e-6).any(axis=(1, 2))
    refuse_rows(lopsided, None, "the covariance is not symmetric")
    problem = "the errors and correlations do not make a positive-definite covariance"
    refuse_rows((exact & correlation.any(axis=2)).any(axis=1), None, problem)
    np.einsum("nii->ni", correlation)[:] = 1.0
    try:
        np.linalg.cholesky(correlation)
    except np.linalg.LinAlgError:
        refuse_rows(np.linalg.eigvalsh(correlation)[:, 0] < 1e-12, None, problem)
