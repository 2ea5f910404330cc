"""From plain arrays and a user's choices to a `Problem`, checking them on the way."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import jax
import numpy as np
from numpyro.distributions import Distribution
from scipy.special import logsumexp

from actionmix.models import scales
from actionmix.models.df_priors import MIN_WIDTH_IF_HIDDEN, DFPrior
from actionmix.models.errors import InputError
from actionmix.models.frames import SkyFrame
from actionmix.models.measurement import Measurements, make_measurements
from actionmix.models.membership import Membership, OutlierDensity
from actionmix.models.parameters import checked_value, settle
from actionmix.models.potentials import Parameter, Potential
from actionmix.models.precision import require_float64
from actionmix.models.problem import ALPHA, ActionFunction, Problem
from actionmix.models.selection import Survey, make_selection
from actionmix.models.systemic import by_axis, first_guess, remove_motion

NODES = 128
_OUTLIERS_DRAWN = 2**15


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
    nodes: int = NODES,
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
    nominal = observed if frame is None else np.asarray(frame.to_cartesian(observed))
    typical = nominal if measurements is None else measurements.typical_points()

    membership = membership or Membership.from_probabilities(np.ones((len(observed), 1)))
    if member_probability is not None:
        wide = make_measurements(observed, covariance, frame, OutlierDensity.WIDTH)
        density = _log_outlier_density(nominal, wide, typical, survey)
        chances = jax.device_put(np.asarray(member_probability, float))
        membership = replace(membership, member_probability=chances, log_outlier_density=density)
    typical, estimates = remove_motion(typical, observed, covariance) if systemic else (typical, {})
    defaults = membership.default_priors() | {name: own.prior() for name, own in estimates.items()}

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
    sampled, held = settle(
        dict.fromkeys(defaults, Parameter(lower=-np.inf)) | ranges, defaults, priors, fixed
    )

    motion = {name: own.within(sampled[name]) for name, own in estimates.items() if name in sampled}
    if measurements is not None:
        measurements = measurements.moving(by_axis(first_guess(held, motion)))
    points, log_weights = _nodes(nominal, measurements, nodes)

    if isinstance(df_prior, str):
        if truncation is None:
            truncation = scales.default_truncation(len(observed), held.get(ALPHA, 2.0))
        hidden = measurements is not None and measurements.mostly_hidden
        if hidden and df_prior == "adaptive" and min_width is None:
            min_width = MIN_WIDTH_IF_HIDDEN
        sizes = {"min_width": min_width, "j_box": j_box, "j_max": j_max, "delta_j": delta_j}
        populations = _split(typical, membership)
        df_prior = scales.scaled_prior(df_prior, populations, symmetry, truncation, sizes)
    selection = None
    if survey is not None:
        _check_survey(survey, potential, df_prior)
        selection = make_selection(survey, nominal, measurements, selection_refinement)

    family, function = (potential, None) if isinstance(potential, Potential) else (None, potential)
    problem = Problem(
        jax.device_put(points),
        jax.device_put(log_weights),
        sampled,
        held,
        df_prior,
        membership,
        jax.device_put(np.float64(radius)),
        measurements,
        selection,
        family,
        function,
        motion=jax.device_put(motion),
    )
    return jax.device_put(problem)


def _stack(positions: Any, velocities: Any) -> np.ndarray:
    x, v = (np.asarray(a, float) for a in (positions, velocities))
    if x.shape != v.shape or x.ndim != 2 or not 1 <= x.shape[1] <= 3 or not len(x):
        raise InputError(
            f"Positions have shape {x.shape} and velocities {v.shape}: give both as (N, d), with "
            "one row per star and d = 1, 2 or 3."
        )
    return np.hstack([x, v])


def _nodes(
    nominal: np.ndarray, measurements: Measurements | None, count: int
) -> tuple[np.ndarray, np.ndarray]:
    if measurements is None:
        return nominal[:, None], np.zeros((len(nominal), 1))
    points, log_weights = measurements.place(measurements.fixed_normals(count))
    return np.swapaxes(points, 0, 1), np.asarray(log_weights).T - np.log(count)


def _log_outlier_density(
    nominal: np.ndarray, wide: Measurements | None, typical: np.ndarray, survey: Survey | None
) -> jax.Array:
    """Like a blob, the contaminants' density is divided by the share that the survey would see."""
    density, (points, log_weights) = OutlierDensity.around(typical), _nodes(nominal, wide, NODES)
    logs = logsumexp(density.log_prob(points) + log_weights, 1)
    if survey is not None and typical.shape[1] == 6:  # other dimensions are refused later
        drawn = density.sample(np.random.default_rng(0), _OUTLIERS_DRAWN)
        seen = np.asarray(survey(drawn))
        logs -= np.log(max(seen.mean(), 1 / _OUTLIERS_DRAWN))
    return jax.device_put(logs)


def _split(points: np.ndarray, membership: Membership) -> list[np.ndarray]:
    """The stars that set each population's scales: its likeliest members."""
    shares = np.exp(membership.log_known)
    if membership.member_probability is not None:
        shares = shares * np.nan_to_num(membership.member_probability, nan=1.0)
    return [points[own >= own.max() / 2] for own in shares]


def _check_survey(survey: Survey, potential: Potential | ActionFunction, df: DFPrior) -> None:
    if df.coordinates.geometry in ("line", "plane") or not isinstance(potential, Potential):
        raise InputError("A selection needs three dimensions and a spherical potential.")
    if df.coordinates.geometry == "axisymmetric" and (survey.function or df.name == "paper"):
        raise InputError(
            "A DF of three actions can take only a radial selection, and only with the adaptive "
            "prior: add --symmetry spherical."
        )
