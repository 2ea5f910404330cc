"""The command `inspect`. Nothing that it does imports JAX."""

from pathlib import Path
from typing import Annotated

import actionmix as am
from actionmix.cli.common import check_output, print_json, tell
from actionmix.cli.flags import File, Json, option, with_groups
from actionmix.cli.reading import Reading
from actionmix.files import atomic_write
from actionmix.models.errors import InputError

_IMAGES = (".png", ".pdf", ".svg", ".jpg", ".eps")


@with_groups
def inspect(
    file: File,
    plot: Annotated[
        Path | None, option("IMAGE", "Draw the stars in this file.", "--plot", "-o", "--output")
    ] = None,
    json: Json = False,
    *,
    reading: Reading,
) -> None:
    """Show how a catalogue is read: its roles, units, counts and doubts."""
    from actionmix.catalogue import inspection

    check_output(plot, file)
    if plot is not None and plot.suffix.lower() not in _IMAGES:
        raise InputError(f"Cannot tell the format of {plot}: end it in {', '.join(_IMAGES)}.")
    stars = am.read_catalogue(file, **reading.keywords())
    print_json(inspection.summary(stars)) if json else print(inspection.report(stars))
    if plot is not None:
        from actionmix.plots.catalogue import plot_catalogue

        with atomic_write(plot) as temporary:
            plot_catalogue(stars).savefig(temporary, dpi=150)
        tell(f"Saved {plot}")
