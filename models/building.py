"""From plain arrays and a user's choices to a `Problem`, checking them on the way."""

import difflib
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import jax
import numpy as np
from numpyro.distributions import Distribution, Normal
from scipy.special import logsumexp

from actionmix.models import scales
from actionmix.models.coordinates import Geometry
from actionmix.models.df_priors import MIN_WIDTH_IN_PROJECTION, DFPrior
from actionmix.models.errors import InputError, require_float64
from actionmix.models.frames import SkyFrame
from actionmix.models.measurement import Measurements, make_measurements
from actionmix.models.membership import Membership, OutlierDensity
from actionmix.models.potentials import Parameter, Potential
from actionmix.models.problem import ALPHA, SYSTEMIC, ActionFunction, Problem
from actionmix.models.selection import Survey, make_selection


def make_problem(
    positions: Any,
    velocities: Any,
    potential: Potential | ActionFunction,
    *,
    priors: Mapping[str, Distribution] | None = None,
    fixed: Mapping[str, float] | None = None,
    df_prior: str | DFPrior = "adaptive",
    symmetry: str | None = None,
    alpha: float | Distribution | None = None,
    truncation: int | None = None,
    min_width: float | None = None,
    j_box: float | None = None,
    j_max: float | None = None,
    delta_j: float | None = None,
    covariance: np.ndarray | None = None,
    frame: SkyFrame | None = None,
    nodes: int = 128,
    survey: Survey | None = None,
    selection_refinement: float = 1.0,
    membership: Membership | None = None,
    member_probability: np.ndarray | None = None,
    systemic: bool = False,
) -> Problem:
    """Set up the model for N stars.

    Args:
        positions, velocities: arrays (N, d) with NaN where missing; with a `frame`, the first and
            last three of its sky coordinates.
        potential: a `Potential`, or your own function (values, positions, velocities) -> actions.
        priors, fixed: by parameter name. The rest get wide priors scaled from the data.
        df_prior: "adaptive", "paper", or the `df` of another problem.
        symmetry: "spherical" or "axisymmetric", for a DF in space.
        alpha: the concentration, a number (default 1) or a prior.
        truncation: the number of blobs, K.
        min_width: the adaptive prior's floor on the typical width of a blob.
        j_box, j_max, delta_j: the scales of the paper prior.
        covariance: errors (N, 2d, 2d).
        nodes: points per star over which errors and missing coordinates are integrated.
        survey: the selection function.
        selection_refinement: multiplies the nodes of its normaliser along each axis.
        membership: each star's shares in several populations.
        member_probability: (N,) chances of not being an outlier; NaN to fit their fraction.
        systemic: fit the system's own motion, along each axis on which velocities are measured.
    """
    require_float64()
    observed = _stack(positions, velocities)
    checked_value("nodes", nodes, Parameter())
    checked_value("selection_refinement", selection_refinement, Parameter(lower=0.4, upper=8))
    measurements = make_measurements(observed, covariance, frame)
    points, log_weights = _nodes(observed, measurements, frame, nodes)
    typical = points[:, 0] if measurements is None else measurements.typical_points()

    membership = membership or Membership.from_probabilities(np.ones((len(observed), 1)))
    nominal = observed if frame is None else np.asarray(frame.to_cartesian(observed))
    if member_probability is not None:
        density = _log_outlier_density(observed, covariance, frame, typical)
        chances = jax.device_put(np.asarray(member_probability, float))
        membership = replace(membership, member_probability=chances, log_outlier_density=density)
    defaults = membership.default_priors()
    if systemic:
        typical, motion = _remove_motion(typical, np.isfinite(observed[:, 3:]).any(0))
        defaults |= motion

    radius, speed = scales.typical_radius_and_speed(typical)
    priors, fixed = dict(priors or {}), dict(fixed or {})
    if isinstance(alpha, Distribution):
        priors[ALPHA] = alpha
    elif alpha is not None or ALPHA not in {*priors, *fixed}:
        fixed[ALPHA] = 1.0 if alpha is None else alpha
    if isinstance(potential, Potential):
        defaults |= potential.default_priors(radius, speed)
        ranges = {**potential.parameters, ALPHA: Parameter()}
    else:
        ranges = dict.fromkeys([*priors, *fixed], Parameter(lower=-np.inf)) | {ALPHA: Parameter()}
    priors, held = _settle(
        dict.fromkeys(defaults, Parameter(lower=-np.inf)) | ranges, defaults, priors, fixed
    )

    if isinstance(df_prior, str):
        concentration = held.get(ALPHA, 2.0)
        blobs = (
            scales.default_truncation(len(observed), concentration)
            if truncation is None
            else truncation
        )
        if (
            min_width is None
            and df_prior == "adaptive"
            and measurements
            and measurements.mostly_hidden
        ):
            min_width = MIN_WIDTH_IN_PROJECTION
        geometry = _geometry(observed.shape[1] // 2, df_prior, symmetry)
        df_prior = _df_prior(
            df_prior,
            _split(typical, membership),
            geometry,
            blobs,
            {"min_width": min_width, "j_box": j_box, "j_max": j_max, "delta_j": delta_j},
        )
    selection = None
    if survey is not None:
        _check_survey(survey, potential, df_prior)
        selection = make_selection(survey, nominal, measurements, selection_refinement)

    family, function = (potential, None) if isinstance(potential, Potential) else (None, potential)
    stars, pivot = jax.device_put(((points, log_weights), np.float64(radius)))
    return jax.device_put(
        Problem(
            stars[0],
            stars[1],
            priors,
            held,
            df_prior,
            membership,
            pivot,
            measurements,
            selection,
            family,
            function,
        )
    )


def check_names(given: Iterable[str], known: Iterable[str]) -> None:
    """Refuse a parameter name that the model does not have."""
    known = list(known)
    for name in given:
        if name not in known:
            close = difflib.get_close_matches(name, known, 1)
            hint = f" Did you mean {close[0]}?" if close else ""
            raise InputError(f"There is no parameter '{name}': there are {', '.join(known)}.{hint}")


def checked_value(name: str, value: Any, parameter: Parameter) -> np.float64:
    """A parameter's value as a float, if it lies in the range where the model is defined."""
    try:
        number = np.float64(float(value))
    except (TypeError, ValueError):
        raise InputError(f"{name} must be a plain number, not {value!r}.") from None
    if not parameter.lower < number < parameter.upper:
        raise InputError(
            f"{name} = {number:g} is not allowed: give a value strictly between "
            f"{parameter.lower:g} and {parameter.upper:g}."
        )
    return number


def checked_values(potential: Potential, values: Mapping[str, Any]) -> dict[str, np.float64]:
    """A valid value for every parameter of a potential."""
    check_names(values, potential.parameters)
    if lacking := [name for name in potential.parameters if name not in values]:
        raise InputError(
            f"{potential.name} needs a value for {', '.join(lacking)}: give --fix (fixed=)."
        )
    return {
        name: checked_value(name, values[name], own) for name, own in potential.parameters.items()
    }


def support_of(prior: Distribution) -> tuple[Any, Any]:
    """The lower and upper bound of a scalar prior."""
    return getattr(prior.support, "lower_bound", -np.inf), getattr(
        prior.support, "upper_bound", np.inf
    )


def _stack(positions: Any, velocities: Any) -> np.ndarray:
    x, v = (np.asarray(a, float) for a in (positions, velocities))
    if x.shape != v.shape or x.ndim != 2 or not 1 <= x.shape[1] <= 3 or not len(x):
        raise InputError(
            f"Positions have shape {x.shape} and velocities {v.shape}: give both as (N, d), with "
            "one row per star and d = 1, 2 or 3."
        )
    return np.hstack([x, v])


def _nodes(
    observed: np.ndarray, measurements: Measurements | None, frame: SkyFrame | None, count: int
) -> tuple[np.ndarray, np.ndarray]:
    if measurements is None:
        points = observed if frame is None else np.asarray(frame.to_cartesian(observed))
        return points[:, None], np.zeros((len(points), 1))
    points, log_weights = measurements.place(measurements.fixed_normals(count))
    return np.swapaxes(points, 0, 1), np.asarray(log_weights).T - np.log(count)


def _log_outlier_density(
    observed: np.ndarray, covariance: np.ndarray | None, frame: SkyFrame | None, typical: np.ndarray
) -> jax.Array:
    wide = make_measurements(observed, covariance, frame, OutlierDensity.WIDTH)
    points, log_weights = _nodes(observed, wide, frame, 128)
    return jax.device_put(
        logsumexp(OutlierDensity.around(typical).log_prob(points) + log_weights, 1)
    )


def _remove_motion(points: np.ndarray, moving: np.ndarray) -> tuple[np.ndarray, dict]:
    motion = np.median(points[:, 3:], 0) * moving
    at_rest = np.hstack([points[:, :3], points[:, 3:] - motion])
    speed = scales.typical_radius_and_speed(at_rest)[1]
    return at_rest, {SYSTEMIC[i]: Normal(motion[i], 3 * speed) for i in np.flatnonzero(moving)}


def _settle(
    ranges: Mapping[str, Parameter],
    defaults: Mapping[str, Distribution],
    priors: Mapping[str, Distribution],
    fixed: Mapping[str, float],
) -> tuple[dict[str, Distribution], dict[str, np.float64]]:
    """Give every parameter exactly one of a prior and a value."""
    check_names([*priors, *fixed], ranges)
    for name, prior in priors.items():
        if name in fixed:
            raise InputError(f"{name} is both fixed and given a prior: drop one of the two.")
        if not isinstance(prior, Distribution) or prior.shape() or prior.is_discrete:
            raise InputError(
                f"The prior of {name} must be a continuous scalar NumPyro distribution, such as "
                "numpyro.distributions.LogUniform(0.1, 10)."
            )
        low, high = support_of(prior)
        if not ranges[name].lower <= low < high <= ranges[name].upper:
            raise InputError(
                f"The prior of {name} runs from {low:g} to {high:g}: keep it within "
                f"{ranges[name].lower:g} and {ranges[name].upper:g}, where the model is defined."
            )
    chosen = {name: prior for name, prior in {**defaults, **priors}.items() if name not in fixed}
    if lacking := [name for name in ranges if name not in {*chosen, *fixed}]:
        raise InputError(f"No default exists for {', '.join(lacking)}: give priors= or fixed=.")
    chosen = jax.tree.map(lambda leaf: np.asarray(leaf, float), chosen)
    return chosen, {name: checked_value(name, value, ranges[name]) for name, value in fixed.items()}


def _geometry(dimensions: int, df_prior: str, symmetry: str | None) -> Geometry:
    if symmetry not in (None, "spherical", "axisymmetric"):
        raise InputError(f"There is no symmetry '{symmetry}': choose spherical or axisymmetric.")
    if dimensions < 3:
        return "line" if dimensions == 1 else "plane"
    rotating = symmetry == "axisymmetric" or (symmetry is None and df_prior == "paper")
    return "axisymmetric" if rotating else "spherical"


def _split(points: np.ndarray, membership: Membership) -> list[np.ndarray]:
    """The stars that set each population's scales: its likeliest members."""
    shares = np.exp(membership.log_known)
    if membership.member_probability is not None:
        shares = shares * np.nan_to_num(membership.member_probability, nan=1.0)
    return [points[own >= own.max() / 2] for own in shares]


def _df_prior(
    name: str,
    populations: list[np.ndarray],
    geometry: Geometry,
    blobs: int,
    sizes: Mapping[str, float | None],
) -> DFPrior:
    if not 1 <= blobs <= 1000:
        raise InputError(f"The truncation is {blobs}: give from 1 to 1000 blobs.")
    if name not in ("adaptive", "paper"):
        raise InputError(f"There is no DF prior '{name}': choose adaptive or paper.")
    given = {
        k: float(checked_value(k, size, Parameter()))
        for k, size in sizes.items()
        if size is not None
    }
    for key in given:
        if (owner := "adaptive" if key == "min_width" else "paper") != name:
            raise InputError(
                f"{key} belongs to the {owner} prior: drop it, or add --df-prior {owner}."
            )
    make = scales.paper_prior if name == "paper" else scales.adaptive_prior
    return make(populations, geometry, blobs, **given)


def _check_survey(survey: Survey, potential: Potential | ActionFunction, df: DFPrior) -> None:
    if df.coordinates.geometry in ("line", "plane") or not isinstance(potential, Potential):
        raise InputError("A selection needs three dimensions and a spherical potential.")
    if df.coordinates.geometry == "axisymmetric" and (survey.function or df.name == "paper"):
        raise InputError(
            "A DF of three actions can take only a radial selection, and only with the adaptive "
            "prior: add --symmetry spherical."
        )
