"""A `Runner` from a user's options."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

from actionmix.inference.tasks import Runner
from actionmix.running.checkpoints import checkpointing
from actionmix.running.clusters import mapper_for


@contextmanager
def running(options: Mapping[str, Any]) -> Iterator[Runner]:
    """A runner for the `RunOptions`. The result must be complete before the block ends."""
    console = Console(stderr=True)
    columns = TextColumn("{task.description}"), BarColumn(), TimeElapsedColumn()
    shown = options["progress"] and (console.is_terminal or console.is_jupyter)
    with (
        checkpointing(options.get("checkpoint")) as checkpoints,
        mapper_for(options.get("client")) as mapper,
        Progress(*columns, console=console, transient=True, disable=not shown) as bar,
    ):
        task = bar.add_task("compiling", total=None)

        def report(stage: str, done: int, total: int) -> None:
            bar.update(task, description=stage, completed=done, total=total)

        if checkpoints is not None:
            checkpoints.announce = options["progress"]
        yield Runner(mapper, report, None if checkpoints is None else checkpoints.store)
