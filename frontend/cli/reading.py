"""The flags that say how to read a catalogue."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from actionmix.cli.flags import option
from actionmix.options import parsing


@dataclass(frozen=True)
class Reading:
    """How to read the catalogue."""

    units: Annotated[
        str | None,
        option(
            "L,V",
            "Units of columns that state none, and of the results: kpc,km/s; AU,AU/yr; natural.",
        ),
    ] = None
    columns: Annotated[
        str | None, option("A,B,...", "Names for a file with no header; _ skips one.")
    ] = None
    column: Annotated[
        list[str] | None, option("ROLE=NAME", "Take a column for a role, as vlos=HRV. Repeatable.")
    ] = None
    dimensions: Annotated[int | None, option("1|2|3", "Use x only, the x-y plane, or all.")] = None
    velocity_error: Annotated[
        float | None, option("S", "Gaussian error of velocities that have no error column.")
    ] = None
    frame: Annotated[
        list[str] | None,
        option(
            "KEY=VALUE", "Set the Galactocentric frame, as 'galcen_distance=8.2 kpc'. Repeatable."
        ),
    ] = None
    distance: Annotated[str | None, option("D", "The distance of a system seen in projection.")] = (
        None
    )
    centre: Annotated[str | None, option("RA,DEC", "Its centre (default: the stars' median).")] = (
        None
    )

    def read(self, file: Path) -> Any:
        """The catalogue."""
        from actionmix import read_catalogue

        given: dict[str, Any] = vars(self) | {"distance": self._distance()}
        rename = parsing.assignments(given.pop("column") or [], "--column")
        return read_catalogue(file, rename=rename or None, **given)

    def context(self, stars: Any) -> parsing.Context:
        """For the flags that are read in the terms of this catalogue."""
        return parsing.Context(stars.units, self._distance(), self.centre)

    def _distance(self) -> float | str | None:
        return None if self.distance is None else parsing.length(self.distance)
