"""The commands `fit` and `scan`."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import actionmix as am
from actionmix.cli import parsing
from actionmix.cli.common import check_output, print_json, tell, use_cache
from actionmix.cli.options import (
    File,
    Json,
    MassAt,
    Model,
    Output,
    PotentialName,
    Reading,
    Running,
    Seed,
    option,
    with_groups,
)


@with_groups
def fit(
    file: File,
    potential: PotentialName,
    reading: Reading,
    model: Model,
    running: Running,
    method: Annotated[str, option("gibbs|nuts|vb", "How to solve it (default gibbs).")] = "gibbs",
    mass_at: MassAt = None,
    output: Output = None,
    json: Json = False,
    seed: Seed = 0,
    chains: Annotated[int | None, option("N", "Markov chains.")] = None,
    warmup: Annotated[int | None, option("N", "Warm-up draws per chain.")] = None,
    draws: Annotated[int | None, option("N", "Draws per chain (default: until converged).")] = None,
    thinning: Annotated[int | None, option("N", "Sweeps per draw.")] = None,
) -> None:
    """Infer the potential and the enclosed mass."""
    own = {
        "mass_at": parsing.radii(mass_at),
        "chains": chains,
        "warmup": warmup,
        "draws": draws,
        "thinning": thinning,
    }
    _solve(
        am.fit,
        file,
        potential,
        reading,
        model,
        running,
        output,
        json,
        method=method,
        seed=seed,
        **own,
    )


@with_groups
def scan(
    file: File,
    potential: PotentialName,
    reading: Reading,
    model: Model,
    running: Running,
    grid: Annotated[
        list[str] | None, option("NAME=LO:HI:COUNT[:log]", "An axis of the grid. Repeatable.")
    ] = None,
    method: Annotated[str, option("exact|vb|svi", "How to compute it (default vb).")] = "vb",
    output: Output = None,
    json: Json = False,
    seed: Seed = 0,
) -> None:
    """Compute the evidence on a grid of potentials."""
    axes = parsing.grid(grid)
    _solve(
        am.scan,
        file,
        potential,
        reading,
        model,
        running,
        output,
        json,
        method=method,
        seed=seed,
        grid=axes,
    )


def _solve(
    solver: Callable,
    file: Path,
    potential: str,
    reading: Reading,
    model: Model,
    running: Running,
    output: Path | None,
    json: bool,
    **own: Any,
) -> None:
    check_output(output, file, model.light)
    cache = use_cache()
    stars = reading.read(file)
    options = model.options(reading, stars.units)
    if not running.quiet:
        tell(stars.describe() + "\n")
    checkpoint = running.checkpoint or (cache and cache / "checkpoints")
    result = solver(
        stars,
        potential,
        client=running.scheduler,
        checkpoint=checkpoint,
        progress=not running.quiet,
        **own,
        **options,
    )
    if json:
        print_json(result.summary())
        for warning in result.warnings:
            tell(f"Warning: {warning}")
    else:
        print(result)
    if output is not None:
        result.save(output)
        tell(f"Saved {output}")
