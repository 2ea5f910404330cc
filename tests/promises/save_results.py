"""Save a small result of every kind, and beside it what the saving version says of it.

Run `python tests/promises/save_results.py tests/promises/format_N` once for each new format
version, and never again for that version.
"""

import json
import sys
import warnings
from functools import partial
from pathlib import Path

import jax.numpy as jnp
import numpy as np
import numpyro.distributions as dist

import actionmix as am

ISOCHRONE = {"potential": "isochrone", "fixed": {"mass": 4e11, "r_s": 5.0}}
RADII = [0.3, 0.5]
fit = partial(am.fit, progress=False, truncation=3)
mcmc = partial(fit, chains=2, warmup=50, draws=10)
scan = partial(am.scan, progress=False, truncation=4)


def line():
    return am.mock("oscillator", 12)


def populations():
    stars = am.mock("spherical", 300, scale=[0.5, 2.0])
    return mcmc(stars, "nfw", populations="population", outliers=True, alpha=dist.Gamma(2.0, 2.0))


def survey():
    cut = {"radial_range": (3.0, 40.0)}
    errors = {"scale": 8.0, "missing_vlos": 0.3, "distance_error": 0.1}
    stars = am.mock("spherical", 40, **ISOCHRONE, **errors, **cut)
    return mcmc(stars, "isochrone", completeness=lambda r: jnp.exp(-r / 400), **cut)


def dwarf():
    halo = {"potential": "isochrone", "fixed": {"mass": 1e9, "r_s": 0.5}, "profile": "plummer"}
    stars = am.mock("spherical", 60, scale=0.3, velocity_error=2.0, projected=True, **halo)
    return mcmc(stars, "isochrone", half_light_radius=0.3)


def own_potential():
    stars, prior = am.mock("toy-galaxy", 20), dist.LogUniform(0.1, 10.0)
    return mcmc(stars, lambda r, v_c: v_c**2 * jnp.log(r), priors={"v_c": prior}, chains=1)


def planets():
    return am.mock("planets").with_dimensions(2)


def candidates():
    named = {"Kepler": ("point-mass", {"mass": 1.0}), "light": ("point-mass", {"mass": 0.1})}
    return scan(planets(), named, method="exact")


OMEGA = {"omega": np.linspace(0.8, 1.2, 5)}
RESULTS = {
    "populations": populations,
    "survey": survey,
    "dwarf": dwarf,
    "own_potential": own_potential,
    "paper_prior": lambda: mcmc(planets(), "point-mass+uniform", df_prior="paper"),
    "nuts": lambda: mcmc(line(), "harmonic", method="nuts"),
    "vb": lambda: fit(line(), "harmonic", method="vb", truncation=1),
    "scan_vb": lambda: scan(line(), "harmonic", grid=OMEGA),
    "scan_svi": lambda: scan(line(), "harmonic", grid=OMEGA, method="svi"),
    "scan_exact": lambda: scan(line(), "harmonic", grid=OMEGA, method="exact"),
    "scan_list": candidates,
}


def account(result):
    """What a user can ask of a result, as plain data."""
    found = {"summary": result.summary(), "plots": list(result.plots)}
    found["variables"] = {name: sorted(group.variables) for name, group in result.groups.items()}
    if isinstance(result, am.Result) and "profile" in result.plots:
        found["masses"] = result.enclosed_mass(RADII).mean(0).tolist()
        found["densities"] = result.density(RADII).mean(0).tolist()
    return found


if __name__ == "__main__":
    warnings.simplefilter("ignore", am.ActionmixWarning)
    folder = Path(sys.argv[1])
    folder.mkdir(exist_ok=True)
    for name in sys.argv[2:] or RESULTS:
        result = RESULTS[name]()
        result.save(folder / f"{name}.nc")
        (folder / f"{name}.json").write_text(json.dumps(account(result)) + "\n")
