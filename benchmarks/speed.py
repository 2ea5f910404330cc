"""Speed against other programs, each ratio taken in one run. Run it on an idle machine."""

import time
import warnings
from collections.abc import Callable
from functools import partial

import jax
import numpy as np

import actionmix as am
from actionmix.inference import exact
from actionmix.inference.variational.ascent import ascend, make_trial
from actionmix.inference.variational.search import k_means_start
from actionmix.models import compute_actions
from benchmarks import campaign, flattened, surveys
from benchmarks.campaign import Row
from benchmarks.timed import Compiling
from benchmarks.tracers import HALO, TRACERS, TRUTH

fit = partial(am.fit, potential="nfw", progress=False)


def seconds(function: Callable[[], object], repeats: int = 5) -> float:
    """The best of a few calls, after one that compiles."""
    times = []
    for _ in range(repeats + 1):
        start = time.perf_counter()
        jax.block_until_ready(function())
        times.append(time.perf_counter() - start)
    return min(times[1:])


def catalogue(n: int, seed: int = 0) -> am.Catalogue:
    """Smooth tracers in an NFW halo."""
    return am.Catalogue(*TRACERS["smooth"].draw(np.random.default_rng(seed), n), units="natural")


def timed_fit(stars: am.Catalogue, **options: object) -> tuple[float, float]:
    """The seconds that a fit takes apart from compilation, and its least effective sample size."""
    compiling, start = Compiling(), time.time()
    result = fit(stars, **options)
    return time.time() - start - compiling.since(start), campaign.convergence(result)["ess"]


def actions() -> Row:
    """J_r of 100,000 stars, against galpy on the first 2000."""
    from galpy.actionAngle import actionAngleSpherical
    from galpy.potential import NFWPotential

    stars = catalogue(100_000)
    x, v = jax.device_put((stars.positions, stars.velocities))
    r = np.linalg.norm(x[:2000], axis=1)
    v_r, v_t = (x * v).sum(1)[:2000] / r, np.linalg.norm(np.cross(x, v)[:2000], axis=1) / r
    rival = partial(
        actionAngleSpherical(pot=NFWPotential(amp=1.0, a=1.0)),
        r,
        np.asarray(v_r),
        v_t,
        0 * r,
        0 * r,
    )
    galpy = seconds(partial(rival, fixed_quad=True), 1) / len(r)
    compute = jax.jit(partial(compute_actions, HALO), static_argnames="table")
    slow, fast = (compute(TRUTH, x, v, table=table) for table in (False, True))
    error = float(np.max(np.abs(fast["J_r"] - slow["J_r"]) / (slow["J_r"] + slow["L"])))
    quadrature, table = (
        seconds(partial(compute, TRUTH, x, v, table=t)) / len(x) for t in (False, True)
    )
    return {
        "J_r by quadrature": (
            f"{quadrature * 1e6:.2f} µs a star; galpy {galpy * 1e6:.0f} µs: "
            f"**{galpy / quadrature:.0f} times**"
        ),
        "J_r from a new table": (
            f"{table * 1e6:.3f} µs a star, worst error {error:.0e}: **{galpy / table:.0f} times**"
        ),
    }


def samplers() -> Row:
    """Effective samples a second, warm-up included and compilation not."""
    lengths: dict = {"gibbs": {}, "nuts": {"warmup": 150, "draws": 150}}
    runs = {m: timed_fit(catalogue(1000, 1), method=m, **own) for m, own in lengths.items()}
    texts = [f"`{m}` ESS {ess:.0f} in {time:.1f} s" for m, (time, ess) in runs.items()]
    gibbs, nuts = (ess / time for time, ess in runs.values())
    return {"Fits of 1000 stars, compiled": f"{'; '.join(texts)}: **{gibbs / nuts:.0f} times**"}


def variational() -> Row:
    """One iteration on 100,000 stars. Twelve mirrored blobs are 24 Gaussians."""
    from sklearn.mixture import BayesianGaussianMixture

    problem = am.build_problem(catalogue(100_000), "nfw", fixed=TRUTH, truncation=12)
    trial = make_trial(problem, problem.fixed)
    start = k_means_start(problem.df, trial, 12, np.random.default_rng(0))

    def rival(iterations: int) -> None:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            options = {"max_iter": iterations, "tol": 0, "init_params": "random_from_data"}
            BayesianGaussianMixture(n_components=24, **options).fit(
                np.asarray(trial.located.u[:, 0])
            )

    ours = (
        seconds(partial(ascend, problem.df, trial, start, 21), 2)
        - seconds(partial(ascend, problem.df, trial, start, 1), 2)
    ) / 20
    theirs = (seconds(partial(rival, 11), 1) - seconds(partial(rival, 1), 1)) / 10
    return {
        "A variational iteration, 100,000 stars": (
            f"{ours * 1e3:.0f} ms; scikit-learn {theirs * 1e3:.0f} ms: "
            f"**{theirs / ours:.0f} times**"
        )
    }


def guides() -> Row:
    """Plain times."""
    stars, axes = (
        catalogue(10_000),
        {"rho_s": np.linspace(0.07, 0.09, 20), "r_s": np.linspace(0.92, 1.08, 20)},
    )
    large = timed_fit(stars)
    point = seconds(partial(am.scan, stars, "nfw", grid=axes, progress=False), 1) / 400
    prior = {"alpha": 1.0, "j_box": 2.0, "j_max": 6.0, "delta_j": 1e-4}
    ten = seconds(partial(exact.log_evidence, np.random.default_rng(0).random((10, 1)), **prior))
    return {
        "Default fit of 10,000 stars, compiled": f"ESS {large[1]:.0f} in {large[0]:.0f} s",
        "A `vb` grid point at 10,000 stars": f"{point * 1e3:.0f} ms, over a whole 20 by 20 scan",
        "An exact evidence for 10 stars on a line": f"{ten * 1e3:.0f} ms",
    }


def groups() -> Row:
    """What error bars by groups add to a compiled fit of 1000 stars."""
    cut, (galaxy, known, _) = surveys.CASES["errors and wide range"][1], flattened.model("prolate")
    cases = {
        "exact": (catalogue(1000), {}),
        "errors and a cut": (surveys.make("errors and wide range", 1000, 0), cut),
        "flattened": (flattened.make("prolate", 0)[0], {"potential": galaxy, "fixed": known}),
    }
    found = {}
    for name, (stars, told) in cases.items():
        times = []
        for choice in ("groups", "model"):
            compiling, start = Compiling(), time.time()
            fit(stars, error_bars=choice, **told)
            times.append(time.time() - start - compiling.since(start))
        found[f"A fit by groups, {name}"] = f"{times[0]:.0f} s, against {times[1]:.0f} s without"
    return found


PARTS = {part.__name__: part for part in (actions, variational, guides, samplers, groups)}


def main() -> None:
    options = campaign.parser(__doc__)
    options.add_argument("--parts", nargs="+", choices=PARTS, default=list(PARTS))
    arguments = options.parse_args()
    rows = campaign.run(
        "speed",
        [{"part": part} for part in arguments.parts],
        lambda part: {"found": PARTS[part]()},
        arguments,
    )
    campaign.print_table(
        ["What", "Measured"], (pair for row in rows for pair in row["found"].items())
    )


if __name__ == "__main__":
    main()
