"""When chains may stop, and the warnings that a fit can give."""

from collections.abc import Iterator

import jax
import numpy as np
import xarray as xr
from numpyro.distributions import Beta, LogUniform

from actionmix.inference import accuracy
from actionmix.inference.classical import phase_uniformity_p_value
from actionmix.inference.draws import Draws, Run
from actionmix.models.df_priors import MIN_WIDTH, AdaptivePrior
from actionmix.models.parameters import support_of
from actionmix.models.scales import MIN_VARIANCE
from actionmix.models.selection import make_selection
from actionmix.preparation import Setup
from actionmix.results.arviz_versions import diagnose
from actionmix.results.fits import member_phases, profile_draws

_HEADROOM = 1.15


def profile(setup: Setup, draws: Draws, name: str, radii: np.ndarray) -> np.ndarray:
    """`profile_draws` with axes (chain, draw, radius)."""
    shape = draws.mixture.log_weights.shape[:2]
    values = jax.device_get({**setup.problem.fixed, **draws.values})
    return profile_draws(setup.potential, name, radii, values, np.prod(shape)).reshape(
        *shape, len(radii)
    )


def shortfall(setup: Setup, radii: np.ndarray, draws: Draws) -> float:
    """By what factor the chains seem too short. They aim a little past the warning's limits."""
    most_r_hat, least_ess = _limits(setup)
    factors = [
        max(_HEADROOM * least_ess / own["ess_bulk"], (own["r_hat"] - 1) / (0.7 * (most_r_hat - 1)))
        for own in _diagnostics(setup, radii, draws).values()
    ]
    return float(np.nan_to_num(factors, nan=0.0).max(initial=0.0))


def warnings_for(
    setup: Setup, run: Run, radii: np.ndarray, method: str, stars: xr.Dataset
) -> list[str]:
    """Every reason to doubt a fit, each with its remedy."""
    return [
        *(_convergence(setup, run, radii) if method != "vb" else ()),
        *(
            []
            if run.settled
            else ["The variational posterior did not settle: check it with method gibbs."]
        ),
        *_prior_edges(setup, run.draws),
        *data_warnings(setup),
        *_blobs(setup, run.draws, stars),
        *_integration(setup, run, method),
        *_steady_state(setup, stars),
    ]


def data_warnings(setup: Setup) -> Iterator[str]:
    """What can be said before any fit."""
    stars, df = setup.stars, setup.problem.df
    if len(stars) < 6:
        yield (
            f"With only {len(stars)} star{'s' * (len(stars) > 1)}, the data say little and the "
            "priors decide much."
        )
    if stars.is_exact:
        # Equal rows have equal sums, and sorting those is far quicker than sorting rows.
        marks = stars.observed @ (
            np.sqrt([2, 3, 5, 7, 11, 13])[: 2 * stars.dimensions]
            / np.maximum(stars.observed.std(0), 1e-30)
        )
        if repeats := len(marks) - len(np.unique(marks)):
            yield (
                f"{repeats} of the rows repeat an earlier one. Repeats make the error bars too "
                "small: remove them."
            )
    if isinstance(df, AdaptivePrior) and (np.asarray(df.variance) <= MIN_VARIANCE).any():
        yield (
            "The stars' orbits are so alike that a floor sets the scale of the DF prior. For a "
            "few such stars, compare with --df-prior paper."
        )


def coarse_nodes_warning(share: float) -> Iterator[str]:
    """From `accuracy.poorly_integrated`."""
    if share > 0.1:
        yield (
            f"The integration over errors is too coarse for {share:.0%} of the stars, which can "
            "bias the result: raise --nodes, or fit with method gibbs, which needs none."
        )


def anisotropy_warning(table: xr.DataArray) -> Iterator[str]:
    """From its draws (chain, draw, radius). It mixes more slowly than the mass."""
    r_hats = [diagnose(draws)["r_hat"] for draws in np.moveaxis(table.values, -1, 0)]
    if (worst := np.nan_to_num(r_hats).max()) > 1.1:
        yield f"The chains disagree on the anisotropy: R-hat reaches {worst:.2f}. Raise --draws."


def _limits(setup: Setup) -> tuple[float, int]:
    return (1.05, 200) if setup.stars.kind == "projected" else (1.02, 400)


def _diagnostics(setup: Setup, radii: np.ndarray, draws: Draws) -> dict[str, dict[str, float]]:
    quantities = dict(draws.values)
    names = (
        ("enclosed_mass", "density_slope")
        if setup.stars.kind == "projected"
        else ("enclosed_mass",)
    )
    for name in names:
        table = profile(setup, draws, name, radii)
        quantities |= {
            f"{name.replace('_', ' ')} at {r:g}": table[..., i] for i, r in enumerate(radii)
        }
    return {name: diagnose(x) for name, x in quantities.items()}


def _convergence(setup: Setup, run: Run, radii: np.ndarray) -> Iterator[str]:
    (most_r_hat, least_ess), found = _limits(setup), _diagnostics(setup, radii, run.draws)
    if high := [
        f"{n} ({own['r_hat']:.3f})" for n, own in found.items() if own["r_hat"] > most_r_hat
    ]:
        yield (
            f"The chains disagree: R-hat is above {most_r_hat} for {', '.join(high)}. "
            "Raise --warmup and --draws."
        )
    if low := [
        f"{n} ({own['ess_bulk']:.0f})" for n, own in found.items() if own["ess_bulk"] < least_ess
    ]:
        yield f"The effective sample size is below {least_ess} for {', '.join(low)}. Raise --draws."
    if stuck := [name for name in run.draws.values if np.isnan(found[name]["r_hat"])]:
        yield (
            f"R-hat and the effective sample size are unknown for {', '.join(stuck)}. "
            "Raise --draws."
        )
    if (diverging := np.mean(run.draws.statistics.get("diverging", 0))) > 0.01:
        yield (
            f"{diverging:.0%} of the NUTS trajectories diverged: "
            "check the result with method gibbs."
        )


def _prior_edges(setup: Setup, draws: Draws) -> Iterator[str]:
    """An edge matters if a fortieth of the draws lie within a quarter of their sd of it."""
    for name, values in draws.values.items():
        prior = setup.problem.priors[name]
        if isinstance(prior, Beta):
            continue
        edges = np.array(support_of(prior), float)
        x, ends = (
            (np.log(values), np.log(edges)) if isinstance(prior, LogUniform) else (values, edges)
        )
        for side, edge, end in zip(("lower", "upper"), edges, ends, strict=True):
            if np.mean(np.abs(x - end) <= x.std() / 4) > 0.025:
                yield (
                    f"The posterior of {name} leans on its prior's {side} edge ({edge:.4g}), so it "
                    "depends on that choice. Quote enclosed masses, or set the edge with --prior."
                )


def _blobs(setup: Setup, draws: Draws, stars: xr.Dataset) -> Iterator[str]:
    df = setup.problem.df
    if np.mean(np.exp(draws.mixture.log_weights[..., -1]).max(-1) * len(setup.problem) > 1) > 0.2:
        yield (
            f"The truncation binds: the last of the {df.truncation} blobs holds stars. "
            "Raise --truncation."
        )
    if isinstance(df, AdaptivePrior):
        if (np.median(draws.spread, (0, 1)) < 1.5 * MIN_WIDTH**2).any():
            yield (
                "The blobs' typical width is at its floor: "
                "look for repeated rows or stars on one orbit."
            )
    elif np.nanmax(np.abs(stars["coordinates"])) > np.max(df.j_box):
        yield "Some actions lie outside the paper prior's box: raise --j-box."


def _integration(setup: Setup, run: Run, method: str) -> Iterator[str]:
    problem = setup.problem
    if problem.measurements is not None and method != "gibbs":
        yield from coarse_nodes_warning(accuracy.poorly_integrated(problem, *run.last(problem)))
    if setup.survey is not None:
        finer = make_selection(
            setup.survey, setup.measured_points(), problem.measurements, 2 * setup.refinement
        )
        some = run.draws.at(*run.draws.spaced(24))
        if (scatter := float(accuracy.normaliser_scatter(problem, finer, *some))) > 1:
            yield (
                "The selection's normaliser is too coarse: finer nodes change the log likelihood "
                f"by {scatter:.1f} rms. Raise --selection-refinement."
            )


def _steady_state(setup: Setup, stars: xr.Dataset) -> Iterator[str]:
    if setup.survey is not None:
        return  # a selection makes the phases uneven by itself
    phases = member_phases(stars, len(setup.populations))
    if len(phases) and (p := phase_uniformity_p_value(phases)) < 1e-4:
        yield (
            f"The radial phases are not uniform (p = {p:.1g}): the stars are not in a steady "
            "state, the sample is cut (give --radial-range), or this potential cannot fit them."
        )
