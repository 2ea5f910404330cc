"""The options that define a model, shared by `fit`, `scan` and `build_problem`."""

import difflib
from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypedDict

from numpyro.distributions import Distribution

Column = Any
"""The name of one of the catalogue's columns, or an array with an entry for each star."""


class ModelOptions(TypedDict, total=False):
    """Every key is optional, and None means the default. docs/reference.md describes them."""

    priors: Mapping[str, Distribution] | None
    fixed: Mapping[str, Any] | None
    df_prior: str | None
    symmetry: str | None
    alpha: float | Distribution | None
    truncation: int | None
    min_width: float | None
    j_box: float | None
    j_max: float | None
    delta_j: float | None
    nodes: int | None
    radial_range: Sequence[Any] | None
    completeness: Callable | None
    selection: Callable | None
    selection_refinement: float | None
    populations: Column
    population_probabilities: Column | Sequence[Column]
    trait: Column
    trait_error: Column
    n_populations: int | None
    outliers: bool | None
    membership: Column
    light: Any
    half_light_radius: Any


def given_options(options: Mapping[str, Any]) -> dict[str, Any]:
    """The options that are set. An unknown one is a TypeError, as for any other keyword."""
    for name in options.keys() - ModelOptions.__optional_keys__:
        close = difflib.get_close_matches(name, ModelOptions.__optional_keys__, 1)
        raise TypeError(
            f"There is no option '{name}'." + (f" Did you mean {close[0]}?" if close else "")
        )
    return {name: value for name, value in options.items() if value is not None}
