"""Gravitational potentials from one snapshot of stars, with the distribution function marginalised.

Names load on first use, so that importing the package does not wait for JAX.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from actionmix.catalogue import Catalogue, read_catalogue, write_catalogue
    from actionmix.fitting import fit, fit_many
    from actionmix.mocking import mock
    from actionmix.models.errors import ActionmixWarning, InputError
    from actionmix.preparation import build_problem
    from actionmix.results import Result, Scan, compare, load
    from actionmix.scanning import scan
    from actionmix.star_actions import actions

__version__ = "0.1.0"

__all__ = [
    "ActionmixWarning",
    "Catalogue",
    "InputError",
    "Result",
    "Scan",
    "actions",
    "build_problem",
    "compare",
    "fit",
    "fit_many",
    "load",
    "mock",
    "read_catalogue",
    "scan",
    "write_catalogue",
]

_HOMES = {
    "catalogue": ("Catalogue", "read_catalogue", "write_catalogue"),
    "fitting": ("fit", "fit_many"),
    "mocking": ("mock",),
    "models.errors": ("ActionmixWarning", "InputError"),
    "preparation": ("build_problem",),
    "results": ("Result", "Scan", "compare", "load"),
    "scanning": ("scan",),
    "star_actions": ("actions",),
}


def __getattr__(name: str) -> Any:
    if name in ("models", "inference"):
        return import_module(f"{__name__}.{name}")
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"{__name__}.{module}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted(__all__)
