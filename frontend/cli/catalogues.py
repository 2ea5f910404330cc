"""The commands `actions` and `mock`."""

import sys
from pathlib import Path
from typing import Annotated

from typer import Argument

import actionmix as am
from actionmix.cli import parsing
from actionmix.cli.common import check_output, print_json, tell, use_cache
from actionmix.cli.options import (
    File,
    Fix,
    Json,
    Output,
    PotentialName,
    Reading,
    Seed,
    option,
    with_groups,
)


@with_groups
def actions(
    file: File,
    potential: PotentialName,
    reading: Reading,
    fix: Fix = None,
    output: Output = None,
    json: Json = False,
) -> None:
    """Compute each star's actions in one potential."""
    import numpy as np
    from astropy.table import Table

    from actionmix.catalogue import write_table
    from actionmix.results.summaries import plain_data

    check_output(output, file)
    use_cache()
    stars = reading.read(file)
    found = am.actions(stars, potential, fixed=parsing.values(fix))
    tell(stars.describe())
    if (unbound := np.isnan(next(iter(found.values())))).any():
        tell(
            f"Warning: {unbound.sum()} of the stars are unbound and have no actions, the first in "
            f"row {stars.rows[unbound][0]}."
        )
    table = Table(found, units=dict.fromkeys(found, stars.units.label(1, 1) or None))
    if output is not None:
        write_table(table, output)
        tell(f"Saved {output}")
    if json:
        print_json(plain_data(found))
    elif output is None:
        table.write(sys.stdout, format="ascii.csv")


def mock(
    kind: Annotated[
        str, Argument(metavar="KIND", help="spherical, toy-galaxy, oscillator or planets.")
    ],
    output: Annotated[
        Path,
        option("FILE", "The catalogue to write: .csv, .ecsv, .fits and others.", "-o", "--output"),
    ],
    n: Annotated[int, option("N", "Stars, after any cut (default 1000).", "-n", "--stars")] = 1000,
    seed: Seed = 0,
    units: Annotated[
        str | None, option("L,V", "Default: kpc,km/s for spherical, else natural.")
    ] = None,
    potential: Annotated[
        str | None, option("NAME", "For spherical (default: nfw with rho_s=6.4e7, r_s=1).")
    ] = None,
    fix: Fix = None,
    profile: Annotated[
        str, option("hernquist|plummer", "The tracers' density (default hernquist).")
    ] = "hernquist",
    scale: Annotated[
        list[float] | None,
        option("R", "Its scale radius (default 1). Repeat for several populations."),
    ] = None,
    beta: Annotated[
        list[float] | None, option("B", "Constant anisotropy (default 0). Repeatable.")
    ] = None,
    anisotropy_radius: Annotated[float | None, option("R", "Osipkov-Merritt radius.")] = None,
    amplitudes: Annotated[str, option("LO:HI", "For the oscillator (default 0.9:1).")] = "0.9:1",
    velocity_error: Annotated[
        float, option("S", "Gaussian error on each velocity component.")
    ] = 0.0,
    distance_error: Annotated[
        float, option("F", "Fractional distance error; gives sky coordinates.")
    ] = 0.0,
    missing_vlos: Annotated[
        float, option("F", "Share of stars without vlos; gives sky coordinates.")
    ] = 0.0,
    projected: Annotated[bool, option(None, "Keep only R and vlos.", "--projected")] = False,
    radial_range: Annotated[
        str | None, option("LO:HI", "Keep the stars observed in this shell.")
    ] = None,
) -> None:
    """Write a catalogue whose potential is known."""
    from actionmix.catalogue import table_suffix, write_table
    from actionmix.mocking import mock_table

    check_output(output)
    table_suffix(output)
    use_cache()
    table, system = mock_table(
        kind,
        n,
        seed=seed,
        units=units,
        potential=potential,
        fixed=parsing.values(fix),
        profile=profile,
        scale=scale or 1.0,
        beta=beta or 0.0,
        anisotropy_radius=anisotropy_radius,
        amplitudes=parsing.span("--amplitudes", amplitudes) or (0.9, 1.0),
        velocity_error=velocity_error,
        distance_error=distance_error,
        missing_vlos=missing_vlos,
        projected=projected,
        radial_range=parsing.span("--radial-range", radial_range),
    )
    write_table(table, output)
    tell(
        f"Saved {len(table)} stars to {output}"
        + ("; read it with --units natural" if system.natural else "")
    )
