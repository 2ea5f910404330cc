"""The one module that knows ArviZ 0.23 (`InferenceData`) from ArviZ 1 (`DataTree`)."""

import functools
import tempfile
import warnings
from collections.abc import Mapping
from importlib import import_module
from typing import Any
from unittest import mock

import numpy as np
import xarray as xr


@functools.cache
def _arviz() -> Any:
    """Version 0.23 announces version 1 on import, and dies if it cannot note that in its cache."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)
        try:
            return import_module("arviz")
        except OSError:
            with (
                tempfile.TemporaryDirectory() as folder,
                mock.patch("platformdirs.user_cache_dir", return_value=folder),
            ):
                return import_module("arviz")


def to_arviz(groups: Mapping[str, xr.Dataset], attrs: Mapping[str, Any]) -> Any:
    """The installed ArviZ's own container."""
    if _arviz().__version__.startswith("0."):
        return _arviz().InferenceData(attrs=dict(attrs), **groups)
    return xr.DataTree.from_dict({"/": xr.Dataset(attrs=dict(attrs)), **groups})


def diagnose(draws: np.ndarray) -> dict[str, float]:
    """Rank-normalised R-hat and bulk effective sample size of draws (chain, draw)."""
    if np.ptp(draws) == 0 or draws.shape[1] < 8:
        return {"r_hat": np.nan, "ess_bulk": np.nan}
    # R-hat needs two chains; a single one stands as its two halves.
    chains = draws if len(draws) > 1 else draws[0, : draws.size // 2 * 2].reshape(2, -1)
    both = [xr.Dataset({"x": (("chain", "draw"), x)}) for x in (chains, draws)]
    with np.errstate(divide="ignore", invalid="ignore"):  # a stuck chain has no variance
        r_hat, ess = _arviz().rhat(both[0]), _arviz().ess(both[1], method="bulk")
    return {"r_hat": float(r_hat["x"]), "ess_bulk": float(ess["x"])}
