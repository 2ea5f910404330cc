"""The dark haloes, the stars' own mass, and the integrals behind J and D factors."""

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import quad
from scipy.special import gamma, gammainc

from actionmix.inference.factors import cone_integral, factor_radii
from actionmix.models.errors import InputError
from actionmix.models.observations.plummer_sums import fit_plummer_sum
from actionmix.models.potentials import get_potential
from actionmix.models.potentials.stellar import WithStars

G = 4.30091727e-6
RADII = np.geomspace(0.01, 30, 9)
HALO = {"rho_s": 5e7, "r_s": 1.5}
UNIT = 4 * np.pi * 5e7 * 1.5**3
BENDS = {"bend_1": 0.9, "bend_2": -0.3, "bend_3": 0.5, "bend_4": 0.2}


def core_nfw_mass(r, m200, c200, r_c, n):
    critical = 3 * 0.07**2 / (8 * np.pi * G)
    x = r * c200 / (m200 / (4 / 3 * np.pi * 200 * critical)) ** (1 / 3)
    share = (np.log1p(x) - x / (1 + x)) / (np.log1p(c200) - c200 / (1 + c200))
    return m200 * share * np.tanh(r / r_c) ** n


def burkert_mass(r, **_):
    x = r / 1.5
    return UNIT * (np.log1p(x**2) / 4 + np.log1p(x) / 2 - np.arctan(x) / 2)


def einasto_mass(r, alpha, **_):
    a, h = 3 / alpha, 2 / alpha
    return UNIT * np.exp(h) * h**-a / alpha * gamma(a) * gammainc(a, h * (r / 1.5) ** alpha)


def zhao_mass(r, gamma, alpha, **_):
    """For beta = 3 + alpha."""
    return UNIT / (3 - gamma) * (1 + (r / 1.5) ** -alpha) ** ((gamma - 3) / alpha)


def free_form_mass(r, **values):
    """The slopes at the knots, integrated twice on a fine grid."""
    u = np.linspace(-12, 4, 160_001)
    slopes = np.append(0, np.cumsum([values[name] for name in BENDS])) * np.log(2)
    slopes = np.append(slopes - slopes[2] + values["gamma"], 3.0)
    middles = (u[1:] + u[:-1]) / 2
    fall = np.append(0, np.cumsum(np.interp(middles / np.log(2), [-2, -1, 0, 1, 2, 5], slopes)))
    shells = np.exp(3 * u - 1e-4 * (fall - fall[120_000]))
    enclosed = 1e-4 * (np.cumsum(shells) - shells / 2)
    return UNIT * np.exp(np.interp(np.log(r / 1.5), u, np.log(enclosed)))


CASES = [
    ("core-nfw", {"m200": 2e9, "c200": 14.0, "r_c": 0.6, "n": 0.8}, core_nfw_mass, 2e-6),
    ("burkert", HALO, burkert_mass, 2e-6),
    ("einasto", HALO | {"alpha": 0.3}, einasto_mass, 2e-6),
    ("zhao", HALO | {"gamma": -0.3, "beta": 4.5, "alpha": 1.5}, zhao_mass, 2e-6),
    ("free-form", HALO | {"spacing": 2.0, "gamma": 1.2} | BENDS, free_form_mass, 2e-5),
]


@jax.jit(static_argnums=0)
def profiles(potential, values):
    def phi(values):
        return potential(RADII, values)

    masses, density = potential.enclosed_mass(RADII, values), potential.density(RADII, values)
    return phi(values), masses, density, jax.grad(lambda v: phi(v)[2] - phi(v)[5])(values)


@pytest.mark.parametrize(("name", "values", "mass", "error"), CASES, ids=[c[0] for c in CASES])
def test_a_halo_has_the_mass_density_depth_and_gradient_of_its_formula(name, values, mass, error):
    potential = get_potential(name, G)
    phi, enclosed, density, gradient = jax.device_get(profiles(potential, values))
    assert_allclose(enclosed, mass(RADII, **values), rtol=error)
    growth = (mass(RADII * 1.001, **values) - mass(RADII / 1.001, **values)) / np.log(1.001**2)
    assert_allclose(4 * np.pi * RADII**3 * density, growth, rtol=1e-4)
    nodes, weights = np.polynomial.legendre.leggauss(60)
    r = RADII[2] * (RADII[5] / RADII[2]) ** ((nodes + 1) / 2)
    work = np.log(RADII[5] / RADII[2]) / 2 * weights @ (G * mass(r, **values) / r)
    assert phi[5] - phi[2] == pytest.approx(work, rel=error)
    assert phi.max() < 0

    for key, value in values.items():
        up, down = (profiles(potential, values | {key: value * f})[0] for f in (1.0001, 0.9999))
        change = np.asarray(up) - np.asarray(down)
        assert abs(gradient[key] * value - (change[2] - change[5]) / 2e-4) < 1e-6 * work


def test_straighteners_stand_for_the_mass_and_the_slope():
    def coordinate(case, name, plain):
        potential, values = get_potential(CASES[case][0], G), CASES[case][1]
        offset, gain = jax.jit(potential.straighteners()[name])(0.6, values)
        return float(offset) + float(gain) * plain(values[name])

    log_mass = np.log(core_nfw_mass(0.6, **CASES[0][1]) / (4 * np.pi))
    assert coordinate(0, "c200", np.log) == pytest.approx(log_mass, abs=0.01)
    x = 0.4 / 1.5
    assert 2 * np.exp(-coordinate(2, "r_s", np.log)) == pytest.approx(2 * x**0.3)
    assert coordinate(3, "gamma", float) == pytest.approx((4.5 * x**1.5 - 0.3) / (1 + x**1.5))


def test_core_nfw_does_not_guess_its_units():
    with pytest.raises(InputError, match="critical density"):
        get_potential("core-nfw")(1.0, CASES[0][1])


def test_stars_add_their_mass_and_leave_the_dark_names_and_density():
    potential = WithStars.around(get_potential("point-mass+hernquist", 2.0), 2).with_gravity(G)
    values = {"point-mass.mass": 0.5, "hernquist.mass": 7.0, "hernquist.r_s": 1.0}
    values |= {"stellar_mass": 4.0, **potential.terms[1].shaped([0.2, 3.0], [1.0, 3.0])}
    assert list(potential.parameters) == list(values)
    methods = potential.enclosed_mass, potential.density, potential.dark_density
    enclosed, density, dark = jax.jit(lambda: [f(RADII, values) for f in methods])()

    spheres = [(1.0, 0.2), (3.0, 3.0)]
    stars = sum(m * RADII**3 / np.hypot(RADII, a) ** 3 for m, a in spheres)
    assert_allclose(enclosed, 0.5 + 7 * (RADII / (1 + RADII)) ** 2 + stars)
    assert_allclose(dark, 7 / (2 * np.pi * RADII * (1 + RADII) ** 3))
    stars = sum(3 * m * a**2 / (4 * np.pi * np.hypot(RADII, a) ** 5) for m, a in spheres)
    assert_allclose(np.asarray(density) - np.asarray(dark), stars, rtol=1e-6)


def share_within(r, radii, shares):
    return (r[:, None] / np.hypot(r[:, None], radii)) ** 3 @ shares


@pytest.mark.parametrize("case", ["in space", "shell", "foreground"])
def test_plummer_spheres_recover_the_light(case):
    rng, count = np.random.default_rng(0), 40_000
    radii, shares, power = np.array([0.2, 1.0]), np.array([0.3, 0.7]), 2 / 3
    if projected := case == "foreground":
        power = 1.0
    r = rng.choice(radii, count, p=shares) / np.sqrt(rng.random(count) ** -power - 1)
    span = {"shell": (0.15, 1.5), "foreground": (0.0, 8.0)}.get(case, (0.0, np.inf))
    r = r[(r > span[0]) & (r < span[1])]
    if projected:
        r = np.append(r, 8 * np.sqrt(rng.random(count)))
    found = fit_plummer_sum(r, np.ones(len(r)), projected, span, background=projected)
    expected = share_within(RADII, radii, shares)
    assert_allclose(share_within(RADII, found.radii, found.shares), expected, atol=0.015)
    assert found.background == pytest.approx(0.5 * projected, abs=0.01)


def integral(density, angle, distances, edge):
    distances = np.atleast_1d(distances)
    radii = factor_radii(angle, distances.min(), edge)
    return cone_integral(radii, np.tile(density(radii), (len(distances), 1)), angle, distances)


@pytest.mark.parametrize("power", [0.0, 2.0, 2.9])
def test_a_distant_power_law_within_the_cone(power):
    found = integral(lambda r: r**-power, 1e-3, 1e5, 2.0)
    assert_allclose(found, 4 * np.pi * 2 ** (3 - power) / (3 - power) / 1e10, rtol=1e-5)


def test_a_cone_through_a_distant_plummer_sphere():
    """The integrals of its surface density, and of that of its density squared, over a disc."""
    mass = integral(lambda r: 3 / (4 * np.pi) * (1 + r**2) ** -2.5, 0.7e-6, 1e6, 1e3)
    assert_allclose(1e12 * mass, 0.49 / 1.49, rtol=1e-5)
    squared = integral(lambda r: (1 + r**2) ** -5.0, 0.7e-6, 1e6, 1e3)
    assert_allclose(1e12 * squared, 5 * np.pi**2 / 64 * (1 - 1.49**-3.5), rtol=1e-5)


@pytest.mark.parametrize("angle", [0.01, 0.25, 1.0])
def test_a_near_halo_along_each_line_of_sight(angle):
    def squared(r):
        return (r * (1 + r) ** 2) ** -2.0

    def directly(distance):
        def ring(theta):
            b = distance * np.sin(theta)
            reach = np.arccosh(5 / b)
            line = quad(lambda t: squared(b * np.cosh(t)) * b * np.cosh(t), 0, reach)[0]
            return 4 * np.pi * np.sin(theta) * line

        return quad(ring, 0, min(angle, np.arcsin(5 / distance)), epsabs=0, epsrel=1e-7)[0]

    distances = np.array([12.0, 17.3, 25.0])
    assert_allclose(
        integral(squared, angle, distances, 5.0), [*map(directly, distances)], rtol=1e-5
    )


@pytest.mark.parametrize("power", [3.0, 3.2])
def test_a_cusp_that_is_too_steep_gives_infinity(power):
    assert integral(lambda r: r**-power / (1 + r), 0.01, 100.0, 2.0) == np.inf
