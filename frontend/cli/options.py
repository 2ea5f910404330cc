"""Groups of options that several commands share."""

import dataclasses
import functools
import inspect
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from actionmix.cli import parsing


def option(metavar: str | None, text: str, *names: str) -> Any:
    """A Typer option."""
    return Option(*names, metavar=metavar, help=text, show_default=False)


File = Annotated[Path, Argument(metavar="FILE", help="The catalogue.", show_default=False)]
PotentialName = Annotated[
    str,
    option(
        "NAME",
        "harmonic, power-law, point-mass, uniform, plummer, hernquist, isochrone, nfw, gnfw, or a "
        "sum such as point-mass+nfw.",
        "--potential",
    ),
]
Fix = Annotated[
    list[str] | None, option("NAME=VALUE", "Hold a parameter fixed. Repeatable.", "--fix")
]
Seed = Annotated[int, option("N", "Random seed (default 0).", "--seed")]
Json = Annotated[bool, option(None, "Print one JSON object and nothing else.", "--json")]
Output = Annotated[Path | None, option("FILE", "Where to save.", "-o", "--output")]
MassAt = Annotated[
    list[str] | None, option("R", "Report the mass inside R. Repeatable.", "--mass-at")
]
RadialRange = Annotated[
    str | None, option("LO:HI", "Keep the stars in this shell, and model the cut.")
]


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

        given: dict[str, Any] = vars(self) | {"distance": parsing.length(self.distance)}
        return read_catalogue(
            file, rename=parsing.assignments("--column", given.pop("column")) or None, **given
        )


@dataclass(frozen=True)
class Model:
    """What to assume."""

    prior: Annotated[
        list[str] | None, option("NAME=KIND:A:B", f"A prior: {parsing.PRIOR_FORMS}. Repeatable.")
    ] = None
    fix: Fix = None
    df_prior: Annotated[
        str | None, option("adaptive|paper", "The prior on the DF (default adaptive).")
    ] = None
    symmetry: Annotated[
        str | None,
        option("spherical|axisymmetric", "Whether a DF in space depends on two actions or three."),
    ] = None
    alpha: Annotated[
        float | None, option("A", "The concentration (default 1); or give it a --prior.")
    ] = None
    truncation: Annotated[int | None, option("K", "The most blobs in a DF.")] = None
    min_width: Annotated[
        float | None, option("W", "Floor on the typical blob width (default 0.01; 1 for dwarfs).")
    ] = None
    j_box: Annotated[float | None, option("J", "Paper prior: the range of the blobs' centres.")] = (
        None
    )
    j_max: Annotated[float | None, option("J", "Paper prior: half the greatest blob width.")] = None
    delta_j: Annotated[float | None, option("J", "Paper prior: the least blob width.")] = None
    nodes: Annotated[
        int | None, option("N", "Nodes per star over its errors (default 128; gibbs needs none).")
    ] = None
    radial_range: RadialRange = None
    selection_refinement: Annotated[
        float | None, option("F", "Refine the selection's normaliser by this factor.")
    ] = None
    populations: Annotated[str | None, option("COLUMN", "Labels; each gets its own DF.")] = None
    population_probabilities: Annotated[
        str | None, option("COLUMN,...", "Probabilities of belonging to each population.")
    ] = None
    trait: Annotated[
        str | None,
        option("COLUMN", "A property, such as metallicity, that differs between populations."),
    ] = None
    trait_error: Annotated[str | None, option("COLUMN", "Its errors.")] = None
    n_populations: Annotated[
        int | None, option("N", "How many populations the trait separates (default 2).")
    ] = None
    outliers: Annotated[
        bool, option(None, "Add a component that absorbs contaminants.", "--outliers")
    ] = False
    membership: Annotated[
        str | None, option("COLUMN", "Each star's probability of not being a contaminant.")
    ] = None
    half_light_radius: Annotated[
        str | None, option("R", "Of a Plummer light profile, on the sky: 0.7, or '16 arcmin'.")
    ] = None
    light: Annotated[
        Path | None, option("FILE", "A photometric catalogue that traces the light.")
    ] = None

    def options(self, reading: Reading, units: Any) -> dict[str, Any]:
        """Keywords for `fit` and `scan`."""
        given = dict(vars(self))
        given |= {
            "priors": parsing.priors(given.pop("prior")),
            "fixed": parsing.values(given.pop("fix")),
            "radial_range": parsing.span("--radial-range", self.radial_range),
            "half_light_radius": parsing.on_sky(self.half_light_radius, reading.distance, units),
        }
        if self.light is not None:
            from actionmix.catalogue import read_projected_radii

            given["light"] = read_projected_radii(
                self.light, units, distance=parsing.length(reading.distance), centre=reading.centre
            )
        return given


@dataclass(frozen=True)
class Running:
    """Where to run."""

    scheduler: Annotated[
        str | None, option("ADDRESS", "Run on the Dask cluster at this address.")
    ] = None
    checkpoint: Annotated[
        Path | None,
        option("FOLDER", "Where an interrupted run keeps its progress (default: the cache)."),
    ] = None
    quiet: Annotated[
        bool, option(None, "Show no progress and no account of the columns.", "-q", "--quiet")
    ] = False


def with_groups(command: Callable[..., None]) -> Callable[..., None]:
    """Spread each dataclass argument of a command into one option per field."""
    signature = inspect.signature(command)
    groups: dict[str, Any] = {
        n: p.annotation
        for n, p in signature.parameters.items()
        if dataclasses.is_dataclass(p.annotation)
    }
    parameters = [p for name, p in signature.parameters.items() if name not in groups]
    parameters += [
        p for group in groups.values() for p in inspect.signature(group).parameters.values()
    ]

    @functools.wraps(command)
    def spread(**given: Any) -> None:
        for name, group in groups.items():
            given[name] = group(**{f.name: given.pop(f.name) for f in dataclasses.fields(group)})
        command(**given)

    flat = [p.replace(kind=p.KEYWORD_ONLY) for p in parameters]
    spread.__signature__ = signature.replace(parameters=flat)  # type: ignore[attr-defined]
    spread.__annotations__ = {p.name: p.annotation for p in flat}
    return spread
