"""Where long jobs run, their progress bar, and the checkpoints that let them resume."""

import functools
import hashlib
import os
import pickle
import re
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import jax
import numpy as np
from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

from actionmix import __version__
from actionmix.files import atomic_write
from actionmix.inference.tasks import Mapper, Runner, thread_map
from actionmix.models.errors import InputError
from actionmix.models.precision import in_float64

_SECONDS_BETWEEN_SAVES = 5.0


@contextmanager
def running(
    job: Any, client: Any, checkpoint: str | os.PathLike[str] | None, progress: bool
) -> Iterator[Runner]:
    """A runner for `job`, a pytree of everything that determines the result."""
    console = Console(stderr=True)
    columns = TextColumn("{task.description}"), BarColumn(), TimeElapsedColumn()
    shown = progress and (console.is_terminal or console.is_jupyter)
    with ExitStack() as stack:
        bar = stack.enter_context(
            Progress(*columns, console=console, transient=True, disable=not shown)
        )
        task = bar.add_task("compiling", total=None)
        hooks: dict[str, Any] = {
            "mapper": stack.enter_context(mapper_for(client)),
            "report": lambda stage, done, total: bar.update(
                task, description=stage, completed=done, total=total
            ),
        }
        if checkpoint is not None:
            store = stack.enter_context(
                _Checkpoint(Path(checkpoint).expanduser(), job, console if progress else None)
            )
            hooks |= {"keep": store.keep, "restore": store.restore}
        yield Runner(**hooks)


@contextmanager
def mapper_for(client: Any) -> Iterator[Mapper]:
    """Threads for None, or else a Dask cluster, given a client or its scheduler's address."""
    if client is None:
        yield thread_map
    elif not isinstance(client, str):
        yield functools.partial(_dask_map, client)
    else:
        try:
            from distributed import Client
        except ImportError:
            raise InputError(
                "A scheduler needs Dask: install actionmix with its [dask] extra."
            ) from None
        try:
            connection = Client(client, timeout=10, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(
                f"No Dask scheduler answers at {client}: check the address. ({error})"
            ) from None
        with connection:
            yield functools.partial(_dask_map, connection)


def _dask_map(client: Any, function: Callable[[Any], Any], items: Sequence[Any]) -> Iterator[Any]:
    """The function is a task's result, not scattered data, so losing a worker cannot lose it."""
    import cloudpickle

    shared = client.submit(bytes, cloudpickle.dumps(function), pure=False)
    futures = [
        client.submit(_call_pickled, shared, cloudpickle.dumps(item), pure=False) for item in items
    ]
    try:
        for future in futures:
            yield future.result()
    finally:
        client.cancel([shared, *futures])


@in_float64  # unpickling a JAX array would otherwise round it to 32 bits
def _call_pickled(function: bytes, item: bytes) -> Any:
    return _unpickled(function)(pickle.loads(item))


_unpickled = functools.lru_cache(maxsize=2)(pickle.loads)


class _Checkpoint:
    """A file named after its job, so that only the very same job resumes from it.

    It is written every few seconds and on an interruption, and removed when the job ends.
    """

    def __init__(self, folder: Path, job: Any, console: Console | None) -> None:
        try:
            folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(
                f"Cannot keep checkpoints in {folder} ({error.strerror}): name a folder."
            ) from None
        leaves, structure = jax.tree.flatten(job)
        digest = hashlib.sha256(re.sub(" at 0x[0-9a-f]+", "", f"{__version__}{structure}").encode())
        for leaf in leaves:
            digest.update(leaf if isinstance(leaf, bytes) else np.ascontiguousarray(leaf).tobytes())
        self.path, self.console = folder / f"{digest.hexdigest()[:24]}.npz", console
        self.unsaved: list[np.ndarray] = []
        self.saved_at = time.monotonic()

    def __enter__(self) -> "_Checkpoint":
        return self

    def __exit__(self, failure: type[BaseException] | None, *_: Any) -> None:
        if failure is None:
            self.path.unlink(missing_ok=True)
        elif self.unsaved:
            self._save()

    def keep(self, state: dict[str, Any]) -> None:
        self.unsaved = [np.array(leaf) for leaf in jax.tree.leaves(state)]
        if time.monotonic() > self.saved_at + _SECONDS_BETWEEN_SAVES:
            self._save()

    def restore(self, blank: dict[str, Any]) -> dict[str, Any]:
        if not self.path.exists():
            return blank
        try:
            with np.load(self.path) as saved:
                state = jax.tree.unflatten(jax.tree.structure(blank), list(saved.values()))
        except Exception as error:
            raise InputError(
                f"The checkpoint {self.path} is damaged ({error}): delete it."
            ) from None
        if self.console is not None:
            self.console.print(f"Resuming from {self.path}", markup=False, soft_wrap=True)
        return state

    def _save(self) -> None:
        with atomic_write(self.path) as temporary:
            np.savez(temporary, *self.unsaved)
        self.unsaved, self.saved_at = [], time.monotonic()
