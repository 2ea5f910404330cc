import functools
import itertools
import json
import math
from concurrent.futures import ThreadPoolExecutor

import jax
import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from actionmix.inference import exact
from actionmix.models.errors import InputError
from actionmix.models.numerics.wishart import sample_wishart_root

PRIOR = {"alpha": 0.7, "j_box": 10.0, "j_max": 3.0, "delta_j": 0.05}


def random_actions(n, reflected, seed=0):
    actions = np.random.default_rng(seed).normal(size=(n, len(reflected)))
    return np.where(reflected, np.abs(actions), actions)


def images(reflected):
    return np.array(list(itertools.product(*[[1, -1][: 1 + flag] for flag in reflected])))


def partitions(stars):
    if not stars:
        yield ()
        return
    for size in range(len(stars)):
        for fellows in itertools.combinations(stars[1:], size):
            for others in partitions([s for s in stars[1:] if s not in fellows]):
                yield ((stars[0], *fellows), *others)


def enumerate_partitions(actions, reflected, alpha, j_box, j_max, delta_j):
    """pr(J, partition) for every partition, term by term in mpmath."""
    n_stars, d = actions.shape

    def wishart_mass(nu, inverse_scale):
        root = mpmath.cholesky(inverse_scale**-1)
        return mpmath.fprod(
            (2 * root[i, i] ** 2) ** (nu / 2)
            * mpmath.gammainc((nu - i) / 2, 1 / (8 * (j_max * root[i, i]) ** 2))
            for i in range(d)
        )

    floor = delta_j**2 * mpmath.eye(d)
    base = wishart_mass(0, floor) * (2 * j_box) ** d
    terms = {}
    for n in range(1, n_stars + 1):
        centring = mpmath.eye(n) - mpmath.ones(n) / n
        factor = alpha * math.factorial(n - 1) * (n * (2 * np.pi) ** (n - 1)) ** (-d / 2) / base
        for cluster in itertools.combinations(range(n_stars), n):
            choices = itertools.product(images(reflected), repeat=n)
            points = (mpmath.matrix(actions[list(cluster)] * signs) for signs in choices)
            masses = (wishart_mass(n - 1, floor + p.T * centring * p) for p in points)
            terms[cluster] = factor * mpmath.fsum(masses)
    return {
        partition: float(mpmath.fprod(terms[c] for c in partition) / mpmath.rf(alpha, n_stars))
        for partition in partitions(list(range(n_stars)))
    }


def test_reference_values(shared):
    for case in json.loads((shared / "reference" / "exact_evidence.json").read_text()):
        name, expected = case.pop("name"), case.pop("log_evidence")
        assert exact.log_evidence(**case) == pytest.approx(expected, abs=1e-6), name


@pytest.mark.parametrize(
    ("n", "reflected"),
    [(7, (True,)), (5, (True, False)), (3, (True, True)), (3, (True, True, False)), (4, (False,))],
)
def test_sum_and_best_partitions_match_plain_enumeration(n, reflected):
    actions = random_actions(n, reflected)
    joint = enumerate_partitions(actions, reflected, **PRIOR)
    total = sum(joint.values())
    found = exact.log_evidence(actions, reflected=reflected, **PRIOR)
    assert found == pytest.approx(np.log(total), abs=1e-10)

    best = exact.best_partitions(actions, reflected=reflected, count=8, **PRIOR)
    assert [p.clusters for p in best] == sorted(joint, key=joint.get, reverse=True)[:8]
    for clusters, probability in best:
        assert probability == pytest.approx(joint[clusters] / total)


def test_a_tiny_delta_j_survives_rounding():
    actions, prior = 30 * random_actions(3, (True, False)), {**PRIOR, "delta_j": 1e-9}
    with mpmath.workdps(50):
        expected = sum(enumerate_partitions(actions, (True, False), **prior).values())
    assert exact.log_evidence(actions, **prior) == pytest.approx(np.log(expected), abs=1e-9)


@pytest.mark.parametrize("reflected", [(True,), (True, False)])
def test_two_and_three_stars_match_monte_carlo_over_the_prior(reflected):
    alpha, j_box, j_max, delta_j = 1.5, 50.0, 1.0, 0.8
    rng, draws, d = np.random.default_rng(0), 100_000, len(reflected)
    actions = 0.5 * random_actions(3, reflected)
    floor = np.broadcast_to(delta_j**2 * np.eye(d), (draws, d, d))
    roots = np.asarray(jax.jit(sample_wishart_root)(jax.random.key(0), 0.0, floor, 0.5 / j_max))

    shifts = np.linalg.solve(roots.mT, rng.normal(size=(draws, d, 1)))[..., 0]
    heights = np.linalg.det(roots) / (2 * np.pi) ** (d / 2)

    @functools.cache
    def likelihoods(cluster):
        """Centres are drawn around the first star, whose images all contribute alike."""
        centres = actions[cluster[0]] + shifts
        offsets = (actions[list(cluster[1:]), None] * images(reflected))[:, :, None] - centres
        whitened = np.einsum("nmki,kij->nmkj", offsets, roots)
        blobs = heights * np.exp(-(whitened**2).sum(-1) / 2).sum(1)
        prior = stats.uniform(-j_box, 2 * j_box).pdf(centres).prod(1)
        return len(images(reflected)) * prior * blobs.prod(0)

    for n in (2, 3):
        total, error = 0.0, 0.0
        for partition in partitions(list(range(n))):
            samples = [likelihoods(cluster) for cluster in partition]
            chance = math.prod(alpha * math.factorial(len(c) - 1) for c in partition)
            term = chance / (alpha + np.arange(n)).prod() * math.prod(s.mean() for s in samples)
            total += term
            error += term * sum(stats.sem(s) / s.mean() for s in samples)
        found = exact.log_evidence(
            actions[:n], alpha=alpha, j_box=j_box, j_max=j_max, delta_j=delta_j
        )
        assert error < 0.01 * total
        assert abs(np.exp(found) - total) < 4 * error


@given(st.permutations(range(6)), st.floats(1e-3, 1e3))
def test_order_does_not_matter_and_units_only_rescale(order, unit):
    actions = random_actions(6, (True, False))
    scaled = {name: value * (1 if name == "alpha" else unit) for name, value in PRIOR.items()}
    found = exact.log_evidence(unit * actions[order], **scaled) + actions.size * np.log(unit)
    assert found == pytest.approx(exact.log_evidence(actions, **PRIOR), abs=1e-9)


def test_threads_agree_and_new_input_does_not_recompile():
    sets = [random_actions(4 + seed % 5, (True, False), seed) for seed in range(10)]
    exact.log_evidence(sets[0], alpha=1, j_box=2, j_max=3, delta_j=1)
    compiled = exact._log_masses._cache_size()
    with ThreadPoolExecutor(4) as pool:
        found = list(pool.map(lambda actions: exact.log_evidence(actions, **PRIOR), sets))
    assert found == [exact.log_evidence(actions, **PRIOR) for actions in sets]
    assert exact._log_masses._cache_size() == compiled


def test_duplicate_and_unbound_stars():
    assert np.isfinite(exact.log_evidence(np.ones((5, 2)), **PRIOR))
    assert exact.log_evidence([[1.0], [np.inf]], **PRIOR) == -np.inf
    with pytest.raises(InputError, match="unbound"):
        exact.best_partitions([[1.0], [np.inf]], **PRIOR)


@pytest.mark.parametrize(
    ("limit", "reflected"),
    [(14, (True,)), (14, (True, False)), (10, (True, True)), (10, (True, True, False))],
)
def test_size_limits(limit, reflected):
    exact.check_size(limit, reflected)
    for n in (limit + 1, 10**6):
        with pytest.raises(InputError, match=f'at most {limit} stars.*"vb"'):
            exact.log_evidence(np.ones((n, len(reflected))), reflected=reflected, **PRIOR)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"actions": [1.0, 2.0]}, "shape"),
        ({"actions": [[1.0], [-2.0]]}, "Star 1"),
        ({"actions": [[np.nan]]}, "Star 0"),
        ({"reflected": (True, True)}, "one entry"),
        ({"delta_j": 0.0}, "positive"),
    ],
)
def test_bad_input_is_refused(change, message):
    with pytest.raises(InputError, match=message):
        exact.log_evidence(**{"actions": [[1.0]], **PRIOR, **change})
