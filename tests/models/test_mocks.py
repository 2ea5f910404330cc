from importlib.resources import files

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from astropy.table import Table
from scipy import stats
from scipy.integrate import cumulative_simpson

from actionmix.models import mocks
from actionmix.models.actions import compute_actions, radial_phases
from actionmix.models.errors import InputError
from actionmix.models.potentials import get_potential

HALO = {"rho_s": 0.3, "r_s": 2.0}
BALL = {"mass": 2.0, "r_s": 1.5}
TOY = {"point-mass.mass": 1.0, "uniform.mass": 1.0}
SIGNIFICANCE = 1e-4

phases_of = jax.jit(radial_phases, static_argnums=0)
actions_of = jax.jit(compute_actions, static_argnums=0)


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def polar(x, v):
    """r, v_r^2 and v_t^2."""
    r = np.linalg.norm(x, axis=1)
    return r, (np.vecdot(x, v) / r) ** 2, (np.cross(x, v) ** 2).sum(1) / r**2


def assert_zero_mean(terms):
    assert abs(terms.mean()) < 4 * stats.sem(terms)


def assert_uniform(sample):
    assert stats.kstest(sample, "uniform").pvalue > SIGNIFICANCE


def test_oscillator_fills_its_ranges(rng):
    x, v = mocks.oscillator(rng, 5000, omega=3.0, amplitudes=(1.0, 3.0), phases=(0.0, 0.5))
    assert x.shape == v.shape == (5000, 1)
    assert_uniform((np.hypot(x, v / 3)[:, 0] - 1) / 2)
    assert_uniform(np.arctan2(x, v / 3)[:, 0] / np.pi)


@pytest.mark.parametrize(
    ("name", "values", "options"),
    [
        ("nfw", HALO, {}),
        ("nfw", HALO, {"beta": 0.5}),
        ("nfw", HALO, {"beta": -0.5, "profile": "plummer"}),
        ("nfw", HALO, {"anisotropy_radius": 2.0}),
        ("gnfw", {**HALO, "gamma": 0.0}, {"beta": 0.25, "anisotropy_radius": 3.0}),
        ("gnfw", {**HALO, "gamma": 1.5}, {"beta": -1.0}),
        ("hernquist", BALL, {"beta": 0.6, "profile": lambda x: (x * (1 + x)) ** -2}),
        ("isochrone", BALL, {"profile": lambda x: jnp.exp(-(x**2))}),
        ("point-mass", {"mass": 1.0}, {}),
        ("harmonic", {"omega": 2.0}, {"profile": "plummer"}),
        ("power-law", {"mass": 1.0, "gamma": 1.0}, {}),
        ("point-mass+uniform", TOY, {}),
    ],
)
def test_tracers_follow_their_profile_and_the_jeans_equation(rng, name, values, options):
    potential, scale = get_potential(name), 0.7
    x, v = mocks.spherical_tracers(rng, 200_000, potential, values, scale=scale, **options)
    r, radial, tangential = polar(x, v)

    profile = options.get("profile", "hernquist")
    grid = np.linspace(-20, 20, 4001)
    mass = mocks.PROFILES.get(profile, profile)(np.exp(grid)) * np.exp(3 * grid)
    enclosed = cumulative_simpson(mass, x=grid, initial=0)
    assert_uniform(np.interp(np.log(r / scale), grid, enclosed / enclosed[-1]))

    stretch = 1 + (r / options.get("anisotropy_radius", np.inf)) ** 2
    sine2 = tangential * stretch / (radial + tangential * stretch)
    assert_uniform(stats.beta(1 - options.get("beta", 0), 0.5).cdf(sine2[:20_000]))

    # In a steady state d<w(r) r v_r>/dt = 0, for any window w.
    circular = np.asarray(jax.jit(potential.circular_speed_squared)(r, values))
    for centre in np.quantile(np.log(r), [0.1, 0.5, 0.9]):
        offset = np.log(r) - centre
        assert_zero_mean(np.exp(-(offset**2)) * ((1 - 2 * offset) * radial + tangential - circular))


def test_a_million_plummer_stars_match_the_closed_form(rng):
    x, v = mocks.spherical_tracers(rng, 10**6, get_potential("plummer"), BALL, "plummer", 1.5)
    r2, speed2 = (x**2).sum(1), (v**2).sum(1)
    depth = 2.0 / np.sqrt(r2 + 1.5**2)
    assert_uniform((r2 / (r2 + 1.5**2)) ** 1.5)
    assert_uniform(stats.beta(1.5, 4.5).cdf(speed2 / (2 * depth)))  # f = (-E)^(7/2)
    assert_zero_mean(speed2 - depth * r2 / (r2 + 1.5**2))


def test_toy_galaxy_is_phase_mixed_and_half_inside_unit_radius(rng):
    x, v = mocks.toy_galaxy(rng, 20_000)
    r = np.linalg.norm(x, axis=1)
    assert_zero_mean((r < 1) - 0.5)
    assert_uniform(phases_of(get_potential("point-mass+uniform"), TOY, x, v))
    for axis in range(3):
        assert_uniform((x[:, axis] / r + 1) / 2)


def test_tracers_do_not_depend_on_units():
    nfw = get_potential("nfw")
    x, v = mocks.spherical_tracers(np.random.default_rng(1), 100, nfw, HALO)
    parsecs = {"rho_s": 0.3e-6, "r_s": 2e3}
    far, same = mocks.spherical_tracers(np.random.default_rng(1), 100, nfw, parsecs, scale=1e3)
    np.testing.assert_allclose(far, 1e3 * x, rtol=1e-6)
    np.testing.assert_allclose(same, v, rtol=1e-6)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"profile": "plummer"}, "steeper centre"),
        ({"anisotropy_radius": 0.02}, "larger anisotropy radius"),
        ({"beta": 0.7}, "lower beta"),
        ({"beta": 1.0}, "below 1"),
        ({"profile": "king"}, "Choose from"),
        ({"profile": lambda x: x**-2}, "finite number"),
        ({"scale": 0.0}, "positive"),
        ({"values": {"r_s": 1.0}}, "rho_s"),
        ({"values": {"rho_s": -1.0, "r_s": 1.0}}, "rho_s = -1 is not allowed"),
        ({"potential": get_potential(lambda r: 1 / r)}, "attract"),
        ({"n": 0}, "at least one"),
    ],
)
def test_impossible_tracers_are_refused(rng, options, message):
    arguments = {"n": 10, "potential": get_potential("nfw"), "values": HALO, **options}
    with pytest.raises(InputError, match=message):
        mocks.spherical_tracers(rng, **arguments)


@pytest.mark.parametrize(("name", "values"), [("nfw", HALO), ("harmonic", {"omega": 2.0})])
def test_stars_on_orbits_have_their_actions_and_uniform_angles(rng, name, values):
    potential, n = get_potential(name), 10_000
    J_r, L = 10 ** rng.uniform(-2, 2, (2, n))
    J_r[:4], L[:6] = [0, 1e-14, 1e-9, 1e-6], [1, 1, 1, 1, 0, 1e-12]
    L_z = L * rng.uniform(0.2, 1, n)
    x, v = mocks.stars_on_orbits(rng, potential, values, J_r, L, L_z)
    found = actions_of(potential, values, x, v)
    for key, expected in {"J_r": J_r, "L": L, "J_phi": L_z}.items():
        assert np.max(np.abs(found[key] - expected) / (J_r + L)) < 1e-8
    assert_uniform(phases_of(potential, values, x, v))
    assert_uniform(np.arctan2(x[:, 1], x[:, 0]) / (2 * np.pi) + 0.5)

    x, v = mocks.stars_on_orbits(rng, potential, values, np.ones(n), 2.0)
    assert_uniform((np.cross(x, v)[:, 2] / 2 + 1) / 2)


@pytest.mark.parametrize("actions", [(-1, 1), (1, -1), (0, 0), (np.inf, 1), (1, 1, 2)])
def test_impossible_actions_are_refused(rng, actions):
    with pytest.raises(InputError, match="Orbit 0"):
        mocks.stars_on_orbits(rng, get_potential("nfw"), HALO, *actions)


def test_planets_match_the_published_table(shared):
    ours = Table.read(files("actionmix") / "data" / "planets.ecsv")
    theirs = Table.read(shared / "data" / "planets_2009-04-01.csv")
    assert list(ours["planet"]) == list(theirs["planet"])
    assert (ours["x"].unit, ours["vx"].unit) == ("AU", "AU/yr")
    for names in (["x", "y", "z"], ["vx", "vy", "vz"]):
        a, b = (np.array([table[name] for name in names]) for table in (ours, theirs))
        # The published rows are planets' centres, which their moons swing about the barycentre.
        assert np.max(np.linalg.norm(a - b, axis=0) / np.linalg.norm(b, axis=0)) < 1e-3
