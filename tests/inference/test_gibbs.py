import jax
import jax.numpy as jnp
import numpy as np
import numpyro.distributions as dist
import pytest
from numpy.testing import assert_allclose
from numpyro import handlers
from numpyro.diagnostics import effective_sample_size
from scipy import stats

from actionmix.inference.chart import Chart
from actionmix.inference.kernels.gibbs import metropolis, sweep
from actionmix.inference.kernels.gibbs.selected import walk_blobs
from actionmix.inference.start import find_start
from actionmix.models import ReflectedGaussian, action_mixture, get_potential, make_problem
from actionmix.models.df import blobs
from actionmix.models.model import mixture_from_sites
from actionmix.models.selection import Nodes, log_selected_shares

RNG = np.random.default_rng(0)
X, V = RNG.normal(size=(6, 3)), 0.2 * RNG.normal(size=(6, 3))
KEPLER = get_potential("point-mass")


def features(mixture, spread, alpha):
    first = jax.tree.map(lambda leaf: leaf[0, 0], mixture)
    heaviest = jax.tree.map(lambda leaf: leaf[0, mixture.log_weights[0].argmax()], mixture)
    chosen = [first.log_weights, mixture.log_weights[0, -1], *first.centres, *heaviest.centres]
    chosen += [*heaviest.precisions[0], first.precisions[-1, -1], alpha]
    return jnp.array(chosen if spread is None else [*chosen, *spread[0]])


@pytest.mark.parametrize(
    "options",
    [{"min_width": 0.3}, {"df_prior": "paper", "j_box": 3.0, "j_max": 1.0, "delta_j": 0.4}],
    ids=["adaptive", "paper"],
)
def test_geweke_the_updates_keep_the_joint_distribution_of_the_numpyro_model(options):
    """Alternating stars | DF with DF | stars must leave the model's prior as it is."""
    problem = make_problem(
        X, V, KEPLER, fixed={"mass": 1.0}, alpha=dist.Gamma(4.0, 3.0), truncation=4, **options
    )
    blank = jax.jit(sweep.init)(problem, find_start(problem), jax.random.key(0), 0)

    @jax.jit
    def from_prior(key):
        trace = handlers.trace(handlers.seed(action_mixture, key)).get_trace(problem)
        sites = {name: site["value"] for name, site in trace.items()}
        return mixture_from_sites(sites), sites.get("spread"), sites["alpha"]

    def cycle(state, key):
        label_key, star_key, update_key = jax.random.split(key, 3)
        log_weights, centres, precisions = (leaf[0] for leaf in state.mixture)
        labels = jax.random.categorical(label_key, log_weights, shape=(len(problem),))
        u = ReflectedGaussian(centres[labels], precisions[labels], problem.reflected).sample(
            star_key
        )
        state = state._replace(
            stars=state.stars._replace(located=state.stars.located._replace(u=u)),
            schedule=state.schedule._replace(sweep=state.schedule.sweep + 1),
        )
        return sweep.move_mixture(
            update_key, problem, state, blobs.quadratic_forms(state.mixture)
        ), None

    def chain(inputs):
        key, (mixture, spread, alpha) = inputs
        walkers = blank.walkers | {"df": metropolis.init(jnp.log(alpha)[None], jnp.ones(1))}
        state = blank._replace(
            mixture=mixture, spread=spread, values=blank.values | {"alpha": alpha}, walkers=walkers
        )
        state = jax.lax.scan(cycle, state, jax.random.split(key, 15))[0]
        return features(state.mixture, state.spread, state.values["alpha"])

    keys = jax.random.split(jax.random.key(1), 2000)
    starts, others = (jax.lax.map(from_prior, jax.random.split(key, len(keys))) for key in keys[:2])
    first, fresh = (np.asarray(jax.jit(jax.vmap(features))(*draws)) for draws in (starts, others))
    final = np.asarray(jax.lax.map(chain, (jax.random.split(keys[2], len(keys)), starts)))
    assert (first != final).mean(0).min() > 0.9
    assert stats.ks_2samp(final, fresh).pvalue.min() > 0.01 / final.shape[1]


def test_langevin_steps_under_a_selection_match_importance_sampling():
    df = make_problem(X, V, KEPLER, truncation=1).df
    spread, rng = jnp.full((1, 2), 0.5), np.random.default_rng(1)
    grid = np.stack(np.meshgrid(np.linspace(-0.5, 1.5, 21), np.linspace(0.05, 4, 40)), -1).reshape(
        -1, 2
    )
    nodes = Nodes(grid, np.full(len(grid), 0.01), np.tile(0.01 * np.eye(2), (len(grid), 1, 1)))
    u = np.stack([rng.uniform(-0.5, 1.5, 8), np.abs(rng.normal(size=8))], 1)
    lifted = np.insert(u, 0, 1, axis=1)
    moments = blobs.Moments.from_sums(jnp.asarray(lifted.T @ lifted)[None, None])

    def log_normaliser(*blob):
        return 8 * log_selected_shares(nodes, *blob, (False, True))

    def step(mixture, key):
        mixture, _ = walk_blobs(key, df, spread, mixture, moments, log_normaliser)
        return mixture, jnp.append(mixture.centres, jnp.log(jnp.diag(mixture.precisions[0, 0])))

    start = blobs.Mixture(jnp.zeros((1, 1)), jnp.zeros((1, 1, 2)), jnp.eye(2)[None, None])
    chain = np.asarray(
        jax.jit(lambda keys: jax.lax.scan(step, start, keys)[1])(
            jax.random.split(jax.random.key(0), 30_000)
        )
    )

    proposal = stats.wishart(4, np.diag([0.4, 3.0]))
    centres = rng.normal([-0.3, 0.2], [1.2, 0.4], (300_000, 2))
    precisions = proposal.rvs(len(centres), rng)
    priors = stats.norm(df.mean[0], 2 * np.sqrt(df.variance[0])).logpdf(centres).sum(1)
    priors -= stats.norm([-0.3, 0.2], [1.2, 0.4]).logpdf(centres).sum(1)
    priors += precisions[:, [0, 1], [0, 1]] @ (1 / np.array([0.4, 3.0]) - 0.5) / 2
    offsets = u[:, None] - centres
    fits = (
        4 * np.linalg.slogdet(precisions)[1]
        - np.einsum("nki,kij,nkj->k", offsets, precisions, offsets) / 2
    )
    shares = jax.lax.map(
        lambda blob: log_selected_shares(nodes, *blob, (False, True)),
        (centres, precisions),
        batch_size=500,
    )
    weights = np.asarray(jax.nn.softmax(priors + fits - 8 * shares))
    draws = np.hstack([centres, np.log(precisions[:, [0, 1], [0, 1]])])
    noise = chain.std(0) * np.sqrt(1 / effective_sample_size(chain[None]) + (weights**2).sum())
    assert (noise < 0.1 * chain.std(0)).all()
    assert (np.abs(chain.mean(0) - weights @ draws) < 4 * noise).all()


def test_the_adaptive_step_samples_a_narrow_skewed_target_from_far_away():
    def log_density(z):
        return 3 * z[0] - jnp.exp(z[0]) - ((z[1] - z[0]) / 0.02) ** 2 / 2, ()

    def advance(walker, index):
        schedule = metropolis.Schedule(index, jnp.array(1000))
        key = jax.random.fold_in(jax.random.key(0), index)
        walker = metropolis.run(
            key, walker, log_density, log_density(walker.position), schedule, 2
        )[0]
        return walker, walker.position

    first = metropolis.init(jnp.array([-1.0, 0.0]), jnp.full(2, 0.1))
    chain = jax.jit(lambda: jax.lax.scan(advance, first, jnp.arange(21_000))[1])()[1000::10]
    assert stats.kstest(np.exp(chain[:, 0]), stats.gamma(3).cdf).pvalue > 0.001
    assert_allclose(np.std(chain[:, 1] - chain[:, 0]), 0.02, rtol=0.06)


@pytest.mark.parametrize("name", ["gnfw", "point-mass+plummer"])
def test_the_chart_inverts_and_its_prior_carries_the_jacobian(name):
    problem = make_problem(X, V, get_potential(name))
    chart, values = (
        Chart(problem, problem.free),
        dict(zip(problem.free, (0.3, 1.5, 0.8), strict=True)),
    )

    @jax.jit
    def there_and_back():
        position = chart.position(values)
        jacobian = jax.jacfwd(lambda z: jnp.array([chart.values(z, {})[0][n] for n in values]))(
            position
        )
        return *chart.values(position, {}), jacobian

    back, log_prior, jacobian = there_and_back()
    assert_allclose([back[n] for n in values], list(values.values()))
    plain = sum(problem.priors[n].log_prob(x) for n, x in values.items())
    assert_allclose(log_prior, plain + np.linalg.slogdet(jacobian)[1])
