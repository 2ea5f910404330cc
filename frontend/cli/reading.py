"""The flags that say how to read a catalogue."""

import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from actionmix.cli.common import tell
from actionmix.cli.flags import option
from actionmix.models.errors import ActionmixWarning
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
    centre: Annotated[
        str | None,
        option(
            "RA,DEC",
            "Its centre (default: the stars' median). For a snapshot: auto, X,Y,Z or "
            "X,Y,Z,VX,VY,VZ, which is subtracted.",
        ),
    ] = None
    format: Annotated[
        str | None, option("NAME", "The file's format, if its content does not tell it.")
    ] = None
    table: Annotated[
        str | None, option("NAME", "The extension, sheet, group or particle type to read.")
    ] = None
    missing: Annotated[
        str | None,
        option("A,B,...", "Numbers that stand for a blank, or none (default: inferred)."),
    ] = None
    repeats: Annotated[
        str | None, option("merge|keep", "What to do with rows that repeat a star.")
    ] = None

    def read(self, file: Path) -> Any:
        """The catalogue. Its warnings are told at once, before any long run."""
        stars = self.read_quietly(file)
        for warning in stars.warnings:
            tell(f"Warning: {warning}")
        return stars

    def read_quietly(self, file: Path) -> Any:
        """The catalogue, for a command that shows its warnings itself."""
        from actionmix import read_catalogue

        given: dict[str, Any] = vars(self) | {"distance": self._distance()}
        rename = parsing.assignments(given.pop("column") or [], "--column")
        with warnings.catch_warnings(action="ignore", category=ActionmixWarning):
            return read_catalogue(file, rename=rename or None, **given)

    def context(self, stars: Any) -> parsing.Context:
        """For the flags that are read in the terms of this catalogue."""
        return parsing.Context(stars.units, self._distance(), self.centre)

    def _distance(self) -> float | str | None:
        return None if self.distance is None else parsing.length(self.distance)
