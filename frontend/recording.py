"""The record of a model that is saved with every fit and scan."""

from typing import Any

import jax
import numpy as np
import xarray as xr
from numpyro.distributions import Distribution

from actionmix.models.df_priors import PaperPrior
from actionmix.models.errors import InputError
from actionmix.models.problem import ALPHA
from actionmix.models.systemic import SYSTEMIC
from actionmix.preparation import Setup
from actionmix.results.summaries import plain_data

_SKY = ("lon", "lat", "distance", "pm_lon", "pm_lat", "vlos")


def model_metadata(setup: Setup, method: str, seed: int, warnings: list[str]) -> dict[str, Any]:
    """Everything assumed, in types that JSON can hold."""
    problem, units, df = setup.problem, setup.stars.units, setup.problem.df
    leaves = {
        name: value for name, value in vars(df).items() if isinstance(value, jax.Array | np.ndarray)
    }
    if isinstance(df, PaperPrior) and ALPHA in problem.fixed:
        leaves["alpha_prime"] = problem.fixed[ALPHA] * np.exp(df.log_base_density()[:, 0])
    parameter_units = {name: units.label(*p[:3]) for name, p in setup.potential.parameters.items()}
    selection = None
    if (survey := setup.survey) is not None:
        functions = {"completeness": survey.completeness, "function": survey.function}
        selection = {"radial_range": survey.radial_range}
        selection |= {key: getattr(f, "__name__", "custom") for key, f in functions.items() if f}
    return plain_data(
        {
            "potential": setup.potential.name,
            "G": units.G,
            "units": str(units),
            "source": setup.stars.source,
            "n_stars": len(setup.stars),
            "method": method,
            "seed": seed,
            "priors": {name: describe_prior(problem.priors[name]) for name in problem.free},
            "fixed": problem.fixed,
            "parameter_units": parameter_units | dict.fromkeys(SYSTEMIC, units.velocity),
            "df_prior": {
                "name": df.name,
                "geometry": df.coordinates.geometry,
                "truncation": df.truncation,
                **leaves,
            },
            "actions": "table" if problem.table else "quadrature",
            "selection": selection,
            "frame": None if setup.stars.frame is None else vars(setup.stars.frame),
            "columns": setup.stars.columns,
            "notes": setup.notes,
            "warnings": warnings,
        }
    )


def describe_prior(prior: Distribution) -> dict[str, Any]:
    """A prior's class and arguments, and both as text."""
    arguments: dict[str, Any] = {
        n: float(getattr(prior, n)) for n in prior.arg_constraints if hasattr(prior, n)
    }
    shown = [f"{name}={value:.4g}" for name, value in arguments.items()]
    base = getattr(prior, "base_dist", None)
    if base is not None and "Truncated" in type(prior).__name__:
        arguments["base"] = describe_prior(base)
        shown.insert(0, arguments["base"]["text"])
    name = type(prior).__name__
    return {"distribution": name, "arguments": arguments, "text": f"{name}({', '.join(shown)})"}


def observed_data(setup: Setup) -> xr.Dataset:
    """The stars as fitted, labelled by their rows in the source."""
    stars, d = setup.stars, setup.stars.dimensions
    names = _SKY if stars.kind == "sky" else (*"xyz"[:d], *("vx", "vy", "vz")[:d])
    variables: dict[str, Any] = {"observed": (("star", "coordinate"), stars.observed)}
    if stars.covariance is not None:
        variables["covariance"] = (("star", "coordinate", "other_coordinate"), stars.covariance)
    return xr.Dataset(variables, {"star": stars.rows, "coordinate": list(names)})


def check_count(name: str, value: Any, least: int) -> int:
    """A whole number no smaller than `least`."""
    if not isinstance(value, int | np.integer) or not least <= value < 2**32:
        raise InputError(f"{name} is {value!r}: give a whole number from {least} to 2^32 - 1.")
    return int(value)
