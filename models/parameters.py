"""Checks on the names, values and priors that a user gives for parameters."""

import difflib
from collections.abc import Iterable, Mapping
from typing import Any

import jax
import numpy as np
from numpyro.distributions import Distribution

from actionmix.models.errors import InputError
from actionmix.models.potentials import Parameter, Potential
from actionmix.models.priors import Priors


def check_names(given: Iterable[str], known: Iterable[str]) -> None:
    """Refuse a parameter name that the model does not have."""
    known = list(known)
    for name in given:
        if name not in known:
            close = difflib.get_close_matches(name, known, 1)
            hint = f" Did you mean {close[0]}?" if close else ""
            raise InputError(f"There is no parameter '{name}': there are {', '.join(known)}.{hint}")


def checked_value(name: str, value: Any, parameter: Parameter) -> np.float64:
    """A parameter's value as a float, if it lies in the range where the model is defined."""
    try:
        number = np.float64(float(value))
    except (TypeError, ValueError):
        raise InputError(f"{name} must be a plain number, not {value!r}.") from None
    if not parameter.lower < number < parameter.upper:
        raise InputError(
            f"{name} = {number:g} is not allowed: give a value strictly between "
            f"{parameter.lower:g} and {parameter.upper:g}."
        )
    return number


def checked_values(potential: Potential, values: Mapping[str, Any]) -> dict[str, np.float64]:
    """A valid value for every parameter of a potential."""
    check_names(values, potential.parameters)
    if lacking := [name for name in potential.parameters if name not in values]:
        raise InputError(
            f"{potential.name} needs a value for {', '.join(lacking)}: give --fix (fixed=)."
        )
    return {
        name: checked_value(name, values[name], own) for name, own in potential.parameters.items()
    }


def support_of(prior: Distribution) -> tuple[Any, Any]:
    """The lower and upper bound of a scalar prior."""
    return getattr(prior.support, "lower_bound", -np.inf), getattr(
        prior.support, "upper_bound", np.inf
    )


def settle(
    ranges: Mapping[str, Parameter],
    defaults: Mapping[str, Distribution],
    priors: Mapping[str, Distribution],
    fixed: Mapping[str, float],
) -> tuple[Priors, dict[str, np.float64]]:
    """Give every parameter exactly one of a prior and a value."""
    check_names([*priors, *fixed], ranges)
    for name, prior in priors.items():
        if name in fixed:
            raise InputError(f"{name} is both fixed and given a prior: drop one of the two.")
        if not isinstance(prior, Distribution) or prior.shape() or prior.is_discrete:
            raise InputError(
                f"The prior of {name} must be a continuous scalar NumPyro distribution, such as "
                "numpyro.distributions.LogUniform(0.1, 10)."
            )
        low, high = support_of(prior)
        if not ranges[name].lower <= low < high <= ranges[name].upper:
            raise InputError(
                f"The prior of {name} runs from {low:g} to {high:g}: keep it within "
                f"{ranges[name].lower:g} and {ranges[name].upper:g}, where the model is defined."
            )
    chosen = {name: prior for name, prior in {**defaults, **priors}.items() if name not in fixed}
    if lacking := [name for name in ranges if name not in {*chosen, *fixed}]:
        raise InputError(f"No default exists for {', '.join(lacking)}: give priors= or fixed=.")
    held = {name: checked_value(name, value, ranges[name]) for name, value in fixed.items()}
    return jax.tree.map(lambda leaf: np.asarray(leaf, float), Priors(chosen)), held
