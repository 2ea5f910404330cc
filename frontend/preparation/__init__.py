"""From a catalogue and a user's options to the plain-array `Problem`."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Unpack

import numpy as np

from actionmix.catalogue import Catalogue, read_catalogue
from actionmix.inference.start import Start, UnboundStarsError, find_start
from actionmix.models.building import NODES, make_problem
from actionmix.models.errors import InputError
from actionmix.models.potentials import Potential, PotentialLike, get_potential
from actionmix.models.precision import require_float64
from actionmix.models.problem import Problem
from actionmix.models.selection import Survey
from actionmix.preparation.light import half_light_radius, radii_to_add
from actionmix.preparation.options import ModelOptions, given_options
from actionmix.preparation.populations import read_member_probability, read_populations
from actionmix.units import Units

_PASSED_ON = (
    "priors",
    "df_prior",
    "symmetry",
    "alpha",
    "truncation",
    "min_width",
    "j_box",
    "j_max",
    "delta_j",
    "nodes",
    "selection_refinement",
)
_MAX_POINTS = 30_000_000


@dataclass(frozen=True)
class Setup:
    """A problem, and what the user should be told of how it was made."""

    problem: Problem
    stars: Catalogue
    """Those in the fit. The problem's later stars, if any, only trace the light."""
    survey: Survey | None
    populations: list[str]
    notes: list[str]
    added_radii: np.ndarray
    refinement: float
    half_light_radius: float
    """On the sky, before any cut; NaN unless the catalogue is projected."""

    @property
    def potential(self) -> Potential:
        """The potential, in the catalogue's units."""
        assert self.problem.potential is not None
        return self.problem.potential

    def radii(self) -> np.ndarray:
        """A plausible positive radius for each star."""
        radii = np.linalg.norm(
            np.asarray(self.problem.points)[:, 0, : self.stars.dimensions], axis=1
        )
        return radii[radii > 0] if radii.any() else np.ones(1)

    def measured_points(self) -> np.ndarray:
        """Cartesian coordinates as measured, NaN where missing, with the added stars last."""
        points = np.hstack([self.stars.positions, self.stars.velocities])
        return _with_positions(points, None, None, self.added_radii)[0]

    def start(self) -> Start:
        """`find_start`, naming an unbindable star by its row."""
        try:
            return find_start(self.problem)
        except UnboundStarsError as error:
            rows = self.stars.rows[error.indices[error.indices < len(self.stars)]]
            raise InputError(
                f"{self.stars.source or 'The catalogue'}: {error.describe(rows)}"
            ) from None


def build_problem(stars: Any, potential: PotentialLike, **options: Unpack[ModelOptions]) -> Problem:
    """The argument of the NumPyro model `actionmix.models.action_mixture` for a catalogue.

    It takes the options of `fit`. Call `numpyro.enable_x64()` first.
    """
    require_float64()
    return prepare(stars, potential, given_options(options)).problem


def prepare(stars: Any, potential: PotentialLike, options: Mapping[str, Any]) -> Setup:
    """Apply the cut, read the populations, complete the light, and build the problem."""
    catalogue = as_catalogue(stars)
    family = get_potential(potential, catalogue.units.G)
    projected = catalogue.kind == "projected"
    survey = _survey(catalogue, options)
    kept, notes = _inside(catalogue, survey)
    stars = catalogue if kept.all() else catalogue[kept]
    everyone = read_member_probability(catalogue, options)
    members = None if everyone is None else everyone[kept]

    observed, covariance, radii, size = stars.observed, stars.covariance, np.zeros(0), np.nan
    if projected:
        _check_projected(catalogue, options)
        likely = _likely_members(catalogue, everyone)
        size = half_light_radius(catalogue, likely, options)
        span = None if survey is None else survey.radial_range
        radii, note = radii_to_add(stars, likely[kept], span, options)
        observed, covariance, members = _with_positions(observed, covariance, members, radii)
        notes.append(note)
        options = {**options, "symmetry": "spherical"}
    elif {"light", "half_light_radius"} & options.keys():
        raise InputError(
            "--light and --half-light-radius are for line-of-sight catalogues: drop them."
        )
    membership, names = read_populations(catalogue, kept, len(observed) - len(stars), options)

    passed = {name: options[name] for name in _PASSED_ON if name in options}
    if not stars.is_exact and len(observed) * passed.get("nodes", NODES) > _MAX_POINTS:
        raise InputError(
            f"{len(observed)} stars with errors need too many integration nodes: give --nodes "
            f"{_MAX_POINTS // len(observed)} or fewer."
        )
    problem = make_problem(
        observed[:, : stars.dimensions],
        observed[:, stars.dimensions :],
        family,
        fixed=plain_values(family, stars.units, options.get("fixed", {})),
        covariance=covariance,
        frame=stars.frame,
        survey=survey,
        membership=membership,
        member_probability=members,
        systemic=projected,
        **passed,
    )
    return Setup(
        problem, stars, survey, names, notes, radii, options.get("selection_refinement", 1.0), size
    )


def as_catalogue(stars: Any) -> Catalogue:
    """A catalogue as it is, or a file or table that states its own units."""
    return stars if isinstance(stars, Catalogue) else read_catalogue(stars)


def plain_values(potential: Potential, units: Units, values: Mapping[str, Any]) -> dict[str, Any]:
    """Parameter values with any astropy quantities turned into the catalogue's units."""
    plain = dict(values)
    for name, value in values.items():
        if getattr(value, "unit", None) is not None and name in potential.parameters:
            unit = units.label(*potential.parameters[name][:3])
            try:
                plain[name] = value.to_value(unit)
            except ValueError:
                raise InputError(
                    f"{name} is in {value.unit}: give it in {unit or 'no unit'}."
                ) from None
    return plain


def _survey(catalogue: Catalogue, options: Mapping[str, Any]) -> Survey | None:
    if not {"radial_range", "completeness", "selection"} & options.keys():
        return None
    span = None
    if "radial_range" in options:
        ends = [float(catalogue.units.as_length(end)) for end in options["radial_range"]]
        if len(ends) != 2 or not 0 <= ends[0] < ends[1]:
            raise InputError(f"The radial range is {ends}: give LO:HI with 0 <= LO < HI.")
        span = ends[0], ends[1]
    return Survey(
        span, options.get("completeness"), options.get("selection"), catalogue.kind == "projected"
    )


def _inside(catalogue: Catalogue, survey: Survey | None) -> tuple[np.ndarray, list[str]]:
    if survey is None or survey.radial_range is None:
        return np.ones(len(catalogue), bool), []
    radii, (inner, outer) = survey.radius(catalogue.positions), survey.radial_range
    if np.isnan(radii).any():
        raise InputError(
            f"Row {catalogue.rows[np.isnan(radii)][0]} has no measured radius, so --radial-range "
            f"cannot judge it ({np.isnan(radii).sum()} such rows): remove them, or drop the cut."
        )
    kept = (radii >= inner) & (radii <= outer)
    if not kept.any():
        raise InputError(
            f"No star lies in the radial range {inner:g}:{outer:g}: their radii run from "
            f"{radii.min():.3g} to {radii.max():.3g} {catalogue.units.length}."
        )
    return kept, [
        f"{kept.sum()} of {len(kept)} stars lie in the radial range {inner:g} to {outer:g}."
    ]


def _check_projected(stars: Catalogue, options: Mapping[str, Any]) -> None:
    if options.get("symmetry") == "axisymmetric":
        raise InputError("A line-of-sight catalogue takes a spherical DF: drop --symmetry.")
    if len(lost := stars.rows[np.isnan(stars.observed[:, :2]).any(1)]):
        raise InputError(
            f"Row {lost[0]} has no position on the sky ({len(lost)} in all): correct or remove it."
        )


def _likely_members(stars: Catalogue, members: np.ndarray | None) -> np.ndarray:
    """Membership probabilities, with a clip in velocity standing in for those yet to be fitted."""
    if members is None:
        return np.ones(len(stars))
    velocities = np.ma.masked_invalid(stars.observed[:, 5])
    offsets = np.abs(velocities - np.ma.median(velocities))
    slow = np.ma.filled(offsets <= 5 * np.ma.median(offsets), True)
    return np.where(np.isnan(members), slow, members)


def _with_positions(
    observed: np.ndarray,
    covariance: np.ndarray | None,
    members: np.ndarray | None,
    radii: np.ndarray,
) -> tuple[np.ndarray, np.ndarray | None, np.ndarray | None]:
    """Append certain members of which only the projected radius is known."""
    added = np.full((len(radii), observed.shape[1]), np.nan)
    added[:, 0], added[:, 1] = radii, 0.0
    return (
        np.vstack([observed, added]),
        None if covariance is None else np.pad(covariance, [(0, len(radii)), (0, 0), (0, 0)]),
        None if members is None else np.append(members, np.ones(len(radii))),
    )
