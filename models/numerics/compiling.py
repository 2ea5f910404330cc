"""Compilation for programs that run for less time than it takes to optimise them."""

import functools
from collections.abc import Callable
from typing import Any

import jax

_HASTY = {"xla_backend_optimization_level": 0, "xla_cpu_use_fusion_emitters": False}


def jit_for_one_use(**options: Any) -> Callable[[Callable], Callable]:
    """Like `jax.jit`, but compiling several times faster, to code that is a few times slower.

    JAX takes compiler options only at the top level, so no traced code may call it.
    """

    def decorate(function: Callable) -> Callable:
        hasty = functools.cache(lambda: jax.jit(function, compiler_options=_known(), **options))

        @functools.wraps(function)
        def call(*arguments: Any) -> Any:
            return hasty()(*arguments)

        return call

    return decorate


@functools.cache
def _known() -> dict[str, Any]:
    """Those of the options that this version of XLA has."""

    def works(name: str) -> bool:
        try:
            jax.jit(lambda: (), compiler_options={name: _HASTY[name]}).lower().compile()
        except (jax.errors.JaxRuntimeError, ValueError):
            return False
        return True

    return {name: value for name, value in _HASTY.items() if works(name)}
