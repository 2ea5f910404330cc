"""NumPyro distributions by name, as a pytree that is the same in every process.

NumPyro flattens a distribution in the order of a set of names, which changes with Python's hash
seed. That would give one problem a new checkpoint, and new compiled code, each time it is run.
"""

from dataclasses import dataclass
from typing import Any

import jax
from numpyro.distributions import Distribution


@jax.tree_util.register_pytree_node_class
class Priors(dict[str, Distribution]):
    """A dict in all other respects."""

    def tree_flatten(self) -> tuple[list, None]:
        return [_in_order(self)], None

    @classmethod
    def tree_unflatten(cls, _: None, children: list) -> "Priors":
        return cls(children[0])


@jax.tree_util.register_pytree_node_class
@dataclass(frozen=True)
class _Ordered:
    """Flattens a distribution by the names of its fields, and unflattens to the distribution."""

    distribution: Distribution

    def tree_flatten(self) -> tuple[list, tuple]:
        kind, (data, static) = type(self.distribution), self.distribution.tree_flatten()
        fields = dict(zip(kind.gather_pytree_data_fields(), data, strict=True))
        settings = sorted(zip(kind.gather_pytree_aux_fields(), static, strict=True))
        return [_in_order(fields)], (kind, tuple(settings))

    @staticmethod
    def tree_unflatten(static: tuple, children: list) -> Distribution:
        kind, settings = static[0], dict(static[1])
        return kind.tree_unflatten(
            tuple(settings[name] for name in kind.gather_pytree_aux_fields()),
            tuple(children[0][name] for name in kind.gather_pytree_data_fields()),
        )


def _in_order(entries: dict[str, Any]) -> dict[str, Any]:
    """A class that flattens itself in its own way is left alone."""
    return {
        name: _Ordered(entry)
        if getattr(type(entry), "tree_flatten", None) is Distribution.tree_flatten
        else entry
        for name, entry in entries.items()
    }
