import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
import pytest
from numpy.testing import assert_allclose
from numpyro import handlers
from numpyro.infer.util import log_density
from scipy import stats

from actionmix.models import action_mixture, get_potential, make_problem, mocks
from actionmix.models.df.blobs import Mixture
from actionmix.models.errors import InputError
from actionmix.models.observations.membership import Membership

KEPLER = get_potential("point-mass")
RNG = np.random.default_rng(0)
X, V = RNG.normal(size=(12, 3)), 0.25 * RNG.normal(size=(12, 3))


@jax.jit
def prior_draw(problem, values):
    """Each site's value, and its log probability."""
    model = handlers.substitute(handlers.seed(action_mixture, 1), values)
    trace = handlers.trace(model).get_trace(problem, pointwise=True)
    sampled = {name: site for name, site in trace.items() if site["type"] == "sample"}
    log_probs = {name: site["fn"].log_prob(site["value"]) for name, site in sampled.items()}
    return {name: site["value"] for name, site in trace.items()}, log_probs


def test_likelihood_matches_the_formulas_written_out():
    problem = make_problem(X, V, KEPLER, truncation=3)
    sites, log_probs = jax.device_get(
        prior_draw(problem, {"mass": 1.3, "spread": np.array([[2.0, 3.0]])})
    )

    L = np.linalg.norm(np.cross(X, V), axis=1)
    total = 1.3 / np.sqrt(2 * 1.3 / np.linalg.norm(X, axis=1) - (V**2).sum(1))
    u = np.stack([np.log(total), -stats.norm.ppf((L / total) ** 2 / 2)], 1)
    a, b = sites["sticks"][0]
    weights = a, (1 - a) * b, (1 - a) * (1 - b)
    p = sum(
        weight * stats.multivariate_normal(centre, np.linalg.inv(precision)).pdf(u * flip)
        for weight, centre, precision in zip(
            weights, sites["centres"][0], sites["precisions"][0], strict=True
        )
        for flip in ([1, 1], [1, -1])
    )
    f = p / ((2 * np.pi * total) ** 3 * 2 * stats.norm.pdf(u[:, 1]))
    assert_allclose(log_probs["stars"], np.log(f), rtol=1e-8)
    assert_allclose(sites["J_r"], total - L, rtol=1e-9)
    assert_allclose(
        log_probs["precisions"],
        sum(
            stats.wishart(4, np.diag(1 / sites["spread"][0])).logpdf(x)
            for x in sites["precisions"][0]
        ),
    )


def test_own_action_function_inside_a_larger_model():
    x, v = mocks.oscillator(np.random.default_rng(0), 8)
    priors = {"omega": dist.LogUniform(0.1, 10.0)}

    def own(values, x, v):
        return {"J": ((values["omega"] * x[:, 0]) ** 2 + v[:, 0] ** 2) / (2 * values["omega"])}

    def larger(problem):
        period = numpyro.sample("period", dist.Uniform(5.0, 7.0))
        action_mixture(problem, {"omega": 2 * np.pi / period})

    built_in = make_problem(x, v, get_potential("harmonic"), priors=priors, truncation=3)
    sites, log_probs = prior_draw(built_in, {"omega": 1.1})
    expected = sum(np.sum(value) for name, value in log_probs.items() if name != "omega")
    custom = make_problem(x, v, own, priors=priors, truncation=3)
    found = jax.jit(lambda sites: log_density(larger, (custom,), {}, sites)[0])(
        {name: sites[name] for name in log_probs if name != "stars"} | {"period": 2 * np.pi / 1.1}
    )
    assert_allclose(found, expected - np.log(2))


def test_far_stars_and_empty_blobs_keep_gradients_finite_and_unbound_stars_count():
    problem = make_problem(X, V, KEPLER, truncation=2)
    mixture = Mixture(
        np.array([[0.0, -np.inf]]), np.full((1, 2, 2), 80.0), np.tile(1e4 * np.eye(2), (1, 2, 1, 1))
    )
    total = jax.jit(jax.value_and_grad(lambda *args: problem.log_likelihoods(*args).sum(), (0, 1)))
    value, gradients = total({"mass": 1.3}, mixture._replace(log_weights=np.array([[0.0, -1e30]])))
    assert value < -1e8
    assert all(np.isfinite(leaf).all() for leaf in jax.tree.leaves((value, gradients)))
    assert total({"mass": 0.01}, mixture._replace(log_weights=np.log([[0.5, 0.5]])))[0] == -np.inf


def test_default_priors_follow_a_change_of_units():
    kpc = make_problem(X, V, get_potential("nfw", 4.3e-6))
    pc = make_problem(1000 * X, V, get_potential("nfw", 4.3e-3))
    for name, factor in {"r_s": 1e3, "rho_s": 1e-9}.items():
        for end in ("low", "high"):
            assert_allclose(getattr(pc.priors[name], end), factor * getattr(kpc.priors[name], end))
    assert_allclose(pc.df.mean - kpc.df.mean, [[np.log(1000), 0]], atol=1e-9)
    assert_allclose(pc.df.variance, kpc.df.variance)


def test_the_df_scales_do_not_depend_on_the_potential():
    one, other = (make_problem(X, V, get_potential(name)).df for name in ("nfw", "plummer"))
    assert_allclose(one.mean, other.mean, rtol=0)
    assert_allclose(one.variance, other.variance, rtol=0)


def test_a_trait_weighs_populations_by_its_gaussians():
    trait, error = np.array([-2.0, -1.0, np.nan, 0.5]), np.array([0.1, 0.2, np.nan, 0.0])
    values = {
        "trait_mean_1": -1.5,
        "trait_sd_1": 0.3,
        "trait_mean_2": 0.0,
        "trait_sd_2": 0.5,
        "share_1": 0.3,
    }
    membership = Membership.from_trait(trait, error, 2)
    assert set(membership.default_priors()) == set(values)
    expected = [
        share * stats.norm(mean, np.hypot(sd, error)).pdf(trait)
        for share, mean, sd in [(0.3, -1.5, 0.3), (0.7, 0.0, 0.5)]
    ]
    expected = np.where(np.isnan(trait), [[0.3], [0.7]], expected)
    assert_allclose(jnp.exp(membership.log_shares(values)[0]), expected)


def test_32_bit_floats_are_refused_with_the_remedy():
    with jax.enable_x64(False), pytest.raises(InputError, match="enable_x64"):
        make_problem(X, V, KEPLER)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"fixed": {"mas": 1}}, "Did you mean mass"),
        ({"fixed": {"mass": -1}}, "strictly between 0"),
        ({"fixed": {"mass": 1}, "priors": {"mass": dist.Uniform(1, 2)}}, "both fixed and"),
        ({"priors": {"mass": dist.Normal(1, 2)}}, "keep it within"),
        ({"priors": {"mass": (1, 2)}}, "NumPyro distribution"),
        ({"alpha": 0}, "alpha = 0"),
        ({"j_box": 3}, "`df_prior=paper`"),
        ({"df_prior": "flat"}, "adaptive or paper"),
        ({"symmetry": "round"}, "spherical or axisymmetric"),
        ({"truncation": 0}, "truncation"),
    ],
)
def test_bad_choices_are_named(options, message):
    with pytest.raises(InputError, match=message):
        make_problem(X, V, KEPLER, **options)
