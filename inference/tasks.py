"""How long jobs are spread over workers and reported on. The caller decides both."""

import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from typing import Any

import jax

from actionmix.models.precision import in_float64

Mapper = Callable[[Callable[[Any], Any], Sequence[Any]], Iterator[Any]]
"""Like `map`: yields the results in order, each as soon as it is ready."""


def thread_map(function: Callable[[Any], Any], items: Sequence[Any]) -> Iterator[Any]:
    """Map over one thread per core; compiled JAX code runs without Python's lock."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    pool = ThreadPoolExecutor(cores)
    try:
        yield from pool.map(function, items)
    finally:
        pool.shutdown(cancel_futures=True)


@dataclass(frozen=True)
class Runner:
    """Where tasks run, who hears of progress, and where finished work is kept."""

    mapper: Mapper = thread_map
    report: Callable[[str, int, int], None] = lambda stage, done, total: None
    keep: Callable[[dict[str, Any]], None] = lambda progress: None
    """Called with all that is needed to resume, as a pytree of arrays."""
    restore: Callable[[dict[str, Any]], dict[str, Any]] = lambda blank: blank
    """Given a pytree of the right structure, returns the one last kept, or else that one."""

    def map(self, function: Callable[[Any], Any], items: Sequence[Any]) -> Iterator[Any]:
        """Run `function` on each item in 64 bits, and yield NumPy results in order."""
        return self.mapper(partial(_to_numpy, function), items)


@in_float64  # the setting is local to each thread and process
def _to_numpy(function: Callable[[Any], Any], item: Any) -> Any:
    return jax.device_get(function(item))
