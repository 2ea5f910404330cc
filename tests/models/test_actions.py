import warnings

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import quad, solve_ivp

from actionmix.models.actions import compute_actions, is_bound, radial_phases
from actionmix.models.actions.quadrature import FULL_ORDER
from actionmix.models.errors import InputError
from actionmix.models.potentials import FromFunction, get_potential

BALL = {"mass": 1.0, "r_s": 1.0}
HALO = {"rho_s": 1 / (4 * np.pi), "r_s": 1.0}
COUNT = 400

# Wrapped as functions, these have no closed form to fall back on.
ISOCHRONE = FromFunction(lambda r, mass, r_s, shift: shift - mass / (r_s + jnp.hypot(r, r_s)))
POWER_LAW = get_potential("power-law")
CORE = {**BALL, "shift": 0.0}

TWINS = {
    "isochrone": (ISOCHRONE, CORE, get_potential("isochrone"), BALL),
    "kepler": (POWER_LAW, {"mass": 1.0, "gamma": 2.0}, get_potential("point-mass"), {"mass": 1.0}),
    "harmonic": (
        POWER_LAW,
        {"mass": 4.0, "gamma": -1.0},
        get_potential("harmonic"),
        {"omega": 2.0},
    ),
}
FAMILIES = [
    ("harmonic", {"omega": 2.0}),
    ("uniform", {"mass": 2.0}),
    ("point-mass", {"mass": 2.0}),
    ("isochrone", BALL),
    ("power-law", {"mass": 1.0, "gamma": 1.0}),
    ("power-law", {"mass": 1.0, "gamma": 2.3}),
    ("plummer", BALL),
    ("hernquist", BALL),
    ("nfw", HALO),
    ("gnfw", {**HALO, "gamma": 0.5}),
    ("point-mass+uniform", {"point-mass.mass": 1.0, "uniform.mass": 1.0}),
]

actions = jax.jit(compute_actions, static_argnums=0, static_argnames="table")
phases = jax.jit(radial_phases, static_argnums=0)


def with_gradient(potential, values, x, v, table):
    """J_r, and the gradient in (values, x, v) of its sum over the bound stars."""
    return jax.device_get(differentiate(potential, jax.tree.map(float, values), x, v, table))


@jax.jit(static_argnums=(0, 4))
def differentiate(potential, values, x, v, table):
    def total(*arguments):
        J_r = compute_actions(potential, *arguments, table=table)["J_r"]
        return jnp.where(jnp.isinf(J_r), 0.0, J_r).sum(), J_r

    return jax.grad(total, (0, 1, 2), has_aux=True)(values, x, v)[::-1]


@jax.jit(static_argnums=0)
def speeds(potential, values, r):
    """The circular speed, and the escape speed or ten circular speeds if that is less."""
    circular = jnp.sqrt(potential.circular_speed_squared(r, values))
    escape = jnp.sqrt(2 * (potential(1e30, values) - potential(r, values)))
    return circular, jnp.minimum(escape, 10 * circular)


def random_stars(potential, values, decades=2):
    rng = np.random.default_rng(0)
    r = 10 ** rng.uniform(-decades, decades, COUNT)
    speed = rng.uniform(0.02, 0.98, COUNT) * np.asarray(speeds(potential, values, r)[1])
    x, v = rng.normal(size=(2, COUNT, 3))
    return [a * (size / np.linalg.norm(a, axis=1))[:, None] for a, size in ((x, r), (v, speed))]


def planar_stars(rows):
    """Stars from rows of (r, v_r, v_t), repeated up to the one size that is compiled."""
    r, v_r, v_t = np.resize(np.array(rows, float), (COUNT, 3)).T
    return np.stack([r, 0 * r, 0 * r], 1), np.stack([v_r, v_t, 0 * r], 1)


def hard_stars(potential, values):
    """Circular and nearly so, at either turning point, radial and nearly so, and at rest."""
    r = np.resize([0.03, 1.0, 30.0], COUNT)
    circular = np.asarray(speeds(potential, values, r)[0])
    shapes = [(v_r, 1) for v_r in (0, 1e-17, 1e-8, 1e-4, 1e-3, -1e-2)]
    shapes += [(0, 1 + 1e-6), (0, 1.2), (0, 0.5), (0.7, 0), (0.7, 1e-12), (0.7, 1e-5), (0, 0)]
    return planar_stars(
        [(r[i], v_r * circular[i], v_t * circular[i]) for i in range(3) for v_r, v_t in shapes]
    )


def worst_error(J_r, expected, x, v):
    return np.max(np.abs(J_r - expected) / (expected + np.linalg.norm(np.cross(x, v), axis=1)))


def all_finite(tree):
    return all(np.isfinite(leaf).all() for leaf in jax.tree.leaves(tree))


def isochrone_energy(x, v):
    return (v**2).sum(1) / 2 - 1 / (1 + np.sqrt(1 + (x**2).sum(1)))


@pytest.mark.parametrize("stars", [random_stars, hard_stars])
@pytest.mark.parametrize("name", TWINS)
@pytest.mark.parametrize(("table", "tolerance"), [(False, 1e-8), (True, 1e-5)])
def test_integration_matches_closed_forms(name, stars, table, tolerance):
    potential, values, closed, closed_values = TWINS[name]
    x, v = stars(potential, values)
    J_r, gradient = with_gradient(potential, values, x, v, table)
    expected = actions(closed, closed_values, x, v)["J_r"]
    assert worst_error(J_r, expected, x, v) < tolerance
    assert np.min(J_r) >= 0
    assert all_finite(gradient)


@pytest.mark.parametrize(
    ("name", "values", "theirs", "options"),
    [
        ("nfw", HALO, "NFWPotential", {"amp": 1, "a": 1}),
        ("hernquist", BALL, "HernquistPotential", {"amp": 2, "a": 1}),
        ("plummer", BALL, "PlummerPotential", {"amp": 1, "b": 1}),
    ],
)
def test_actions_match_galpy(name, values, theirs, options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # galpy reports its optional extensions on import
        galpy_potential = pytest.importorskip("galpy.potential")
        galpy_actions = pytest.importorskip("galpy.actionAngle")
    potential = get_potential(name)
    x, v = random_stars(potential, values, decades=1)
    R = np.hypot(x[:, 0], x[:, 1])
    cylindrical = R, np.vecdot(x[:, :2], v[:, :2]) / R, np.cross(x, v)[:, 2] / R, x[:, 2], v[:, 2]
    solver = galpy_actions.actionAngleSpherical(pot=getattr(galpy_potential, theirs)(**options))
    expected = solver(*(column[:30] for column in cylindrical))
    found = actions(potential, values, x, v)
    for key, column in zip(("J_r", "J_phi", "J_theta"), expected, strict=True):
        assert_allclose(found[key][:30], column, rtol=1e-7, atol=1e-9)


@pytest.mark.parametrize("stars", [random_stars, hard_stars])
@pytest.mark.parametrize(("table", "tolerance"), [(False, 1e-5), (True, 1e-3)])
def test_derivative_in_energy_is_the_inverse_frequency(stars, table, tolerance):
    x, v = stars(ISOCHRONE, CORE)
    by_velocity = with_gradient(ISOCHRONE, CORE, x, v, table)[1][2]
    # A radial kick leaves L alone, and changes E by v_r dv_r.
    energy = isochrone_energy(x, v)
    expected = np.vecdot(x, v) / (-2 * energy) ** 1.5
    # A circular orbit is opened to v_r^2 = 1e-6 v^2, against which every node feels E's rounding.
    rounding = FULL_ORDER * np.finfo(float).eps * -energy / np.maximum(1e-6 * (v**2).sum(1), 1e-14)
    error = np.abs(np.vecdot(x, by_velocity) - expected)
    assert np.all(error <= (tolerance + rounding) * np.abs(expected))


@pytest.mark.parametrize(("name", "values"), FAMILIES)
def test_parameter_gradients_match_finite_differences(name, values):
    potential = get_potential(name)
    x, v = random_stars(potential, values, decades=1)
    gradient = with_gradient(potential, values, x, v, False)[1][0]
    for key, value in values.items():
        shifted = ({**values, key: value + step} for step in (1e-6, -1e-6))
        above, below = (np.sum(with_gradient(potential, s, x, v, False)[0]) for s in shifted)
        assert gradient[key] == pytest.approx((above - below) / 2e-6, rel=1e-5)
    assert all_finite(with_gradient(potential, values, *hard_stars(potential, values), False))


def test_second_derivatives_match_the_closed_form():
    x, v = random_stars(ISOCHRONE, CORE, decades=1)

    def curvature(potential):
        def J_r(p):
            return compute_actions(potential, {**CORE, "mass": p[0], "r_s": p[1]}, x, v)["J_r"]

        return jax.jit(jax.jacfwd(jax.jacfwd(J_r)))(np.ones(2))

    assert_allclose(curvature(ISOCHRONE), curvature(get_potential("isochrone")), 1e-5, 1e-6)


@pytest.mark.parametrize(("name", "values"), [("nfw", HALO), ("gnfw", {**HALO, "gamma": 0.0})])
def test_table_matches_quadrature_in_a_cusp_and_a_core(name, values):
    potential = get_potential(name)
    x, v = random_stars(potential, values)
    exact, fast = (with_gradient(potential, values, x, v, table) for table in (False, True))
    assert worst_error(fast[0], exact[0], x, v) < 1e-5
    assert_allclose(jax.tree.leaves(fast[1][0]), jax.tree.leaves(exact[1][0]), rtol=1e-4)


@pytest.mark.parametrize("table", [False, True])
@pytest.mark.parametrize(
    ("potential", "values"),
    [
        (get_potential("nfw"), HALO),
        (ISOCHRONE, CORE),
        (get_potential("gnfw"), {**HALO, "gamma": 0.0}),
    ],
    ids=["cusp", "core", "solved core"],
)
def test_central_barely_bound_and_unbound_stars(potential, values, table):
    escape = float(speeds(potential, values, np.ones(COUNT))[1][0])
    ordinary = [(1, 0.1, 0.2), (0.1, 0.1, 0.02)]
    central = [(0, 0.3, 0), (1e-12, 0.3, 0), (0, 0, 0)]
    barely = [(1, 0, escape * (1 - 1e-10)), (1, escape * (1 - 1e-10), 0)]
    unbound = [(1, 0, escape * (1 + 1e-10)), (1, 100, 0)]
    x, v = planar_stars(ordinary + central + barely + unbound)
    J_r, gradient = with_gradient(potential, values, x, v, table)
    assert list(np.isfinite(J_r[:9])) == [True] * 7 + [False] * 2
    assert np.all(J_r[7:9] == np.inf)
    assert np.array_equal(
        jax.jit(is_bound, static_argnums=0)(potential, values, x, v), J_r < np.inf
    )
    assert all_finite(gradient)
    assert J_r[2] == pytest.approx(J_r[3], rel=1e-6)
    assert J_r[4] < 1e-6
    assert np.all(J_r[5:7] > 1e3)

    alone = with_gradient(potential, values, *planar_stars(ordinary), False)[0]
    assert_allclose(J_r[:2], alone[:2], rtol=1e-4 if table else 1e-10)


@pytest.mark.parametrize(("table", "tolerance"), [(False, 1e-8), (True, 1e-5)])
@pytest.mark.parametrize("shift", [-7.0, 0.5, 7.0])
def test_a_constant_in_the_potential_changes_nothing(shift, table, tolerance):
    x, v = random_stars(ISOCHRONE, CORE, decades=1)
    expected = with_gradient(ISOCHRONE, CORE, x, v, False)[0]
    found = with_gradient(ISOCHRONE, {**CORE, "shift": shift}, x, v, table)[0]
    assert worst_error(found, expected, x, v) < tolerance


def test_line_matches_the_area_of_the_orbit():
    x, v = np.random.default_rng(0).normal(size=(2, 5, 1))
    x[0], v[1] = 0, 0
    found = actions(get_potential("harmonic"), {"omega": 2.0}, x, v)
    assert_allclose(found["J"], (x**2 + v**2 / 4)[:, 0])  # E / omega

    for gamma in (0.0, -3.0):  # a V-shaped and a quartic well
        power = 1 - gamma
        energy = (v**2 / 2 + np.abs(x) ** power / power)[:, 0]
        quadrant = quad(lambda s, power=power: np.sqrt(1 - s**power), 0, 1)[0]
        area = 4 * quadrant * np.sqrt(2 * energy) * (power * energy) ** (1 / power)
        found = actions(POWER_LAW, {"mass": 1.0, "gamma": gamma}, x, v)
        assert_allclose(found["J"], area / (2 * np.pi), rtol=1e-8)


def test_plane_and_space_agree_and_three_stars_are_not_transposed():
    x = np.array([[1.0, 0.5, 0], [0.2, -2, 0], [-3, 1, 0]])
    v = np.array([[0.1, 0.3, 0], [-0.2, 0.1, 0], [0.1, 0.1, 0]])
    isochrone = get_potential("isochrone")
    plane, space = actions(isochrone, BALL, x[:, :2], v[:, :2]), actions(isochrone, BALL, x, v)
    assert set(plane) == {"J_r", "J_phi"}
    assert_allclose(plane["J_phi"], np.cross(x, v)[:, 2])
    assert_allclose(plane["J_r"], space["J_r"])
    assert_allclose(space["J_theta"], 0, atol=1e-15)
    assert_allclose(actions(isochrone, BALL, x[:1], v[:1])["J_r"], space["J_r"][:1])


def test_long_catalogues_are_split_into_blocks_without_loss():
    x, v = (np.tile(a, (11, 1))[:-7] for a in random_stars(ISOCHRONE, CORE))
    expected = actions(get_potential("isochrone"), BALL, x, v)["J_r"]
    assert worst_error(actions(ISOCHRONE, CORE, x, v)["J_r"], expected, x, v) < 1e-8


def test_phases_advance_uniformly_along_an_orbit():
    def motion(_, state):
        s = np.sqrt(1 + state[:3] @ state[:3])
        return np.append(state[3:], -state[:3] / (s * (1 + s) ** 2))

    pericentre = np.array([0.3, 0, 0, 0, 0.5, 0.6])
    period = 2 * np.pi / (-2 * isochrone_energy(*pericentre.reshape(2, 1, 3))[0]) ** 1.5
    turns = (np.arange(COUNT) + 0.5) / COUNT
    path = solve_ivp(
        motion, (0, period), pericentre, "DOP853", turns * period, rtol=1e-12, atol=1e-13
    )
    assert_allclose(phases(ISOCHRONE, CORE, path.y[:3].T, path.y[3:].T), turns, atol=1e-7)

    assert all_finite(phases(ISOCHRONE, CORE, *hard_stars(ISOCHRONE, CORE)))
    ends = phases(ISOCHRONE, CORE, *planar_stars([(1, 0, 0.6), (1, 0, 0.1), (1, 5, 0)]))
    assert_allclose(ends[:3], [0, 0.5, np.nan], atol=1e-3)


def test_32_bit_floats_are_refused():
    with jax.enable_x64(False), pytest.raises(InputError, match="enable_x64"):
        compute_actions(ISOCHRONE, CORE, np.ones((1, 3)), np.ones((1, 3)))


def test_a_tabulated_action_does_not_depend_on_the_other_stars():
    nfw, finder = get_potential("nfw"), get_potential("nfw").finder().short_cuts(1000)[0]
    stars = np.array(random_stars(nfw, HALO, decades=1))
    others = np.array(planar_stars([(1e-9, 0, 0), (1e7, 0, 1e-5), (1, 100, 0)]))
    others[:, :50] = stars[:, :50]
    around = jax.jit(lambda x, v: finder.actions_around(1.0, HALO, x, v)["J_r"])
    for find in (lambda x, v: with_gradient(nfw, HALO, x, v, True)[0], around):
        assert np.array_equal(find(*stars)[:50], find(*others)[:50])


def test_a_table_serves_any_unit_of_length():
    nfw = get_potential("nfw")
    x, v = random_stars(nfw, HALO)
    expected = with_gradient(nfw, HALO, x, v, False)[0]
    for unit in (1e-8, 3e21):
        scaled = {"rho_s": HALO["rho_s"] / unit**2, "r_s": unit}
        found = with_gradient(nfw, scaled, unit * x, v, True)[0] / unit
        assert worst_error(found, expected, x, v) < 1e-5
