"""Clusters and checkpoints give the numbers of a plain run."""

import os
import subprocess
import sys
from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import actionmix as am
from actionmix.inference.tasks import thread_map
from actionmix.running import clusters

pytestmark = pytest.mark.filterwarnings("ignore::actionmix.ActionmixWarning")

STARS = am.mock("oscillator", 30)
JOBS = {
    "gibbs": lambda **where: am.fit(
        STARS, "harmonic", draws=200, warmup=100, progress=False, **where
    )["omega"],
    "vb": lambda **where: am.fit(STARS, "harmonic", method="vb", progress=False, **where)["omega"],
    "scan": lambda **where: (
        am.scan(
            STARS, "harmonic", grid={"omega": np.linspace(0.9, 1.1, 200)}, progress=False, **where
        ).log_evidence.values
    ),
}


def counting(log, limit, function, items):
    for result in thread_map(function, items):
        if len(log) == limit:
            raise KeyboardInterrupt
        log.append(None)
        yield result


@pytest.mark.parametrize("name", JOBS)
def test_an_interrupted_job_resumes_without_repeating_its_work(name, tmp_path, monkeypatch):
    whole, rest = [], []
    monkeypatch.setattr(clusters, "thread_map", partial(counting, whole, -1))
    expected = JOBS[name]()
    monkeypatch.setattr(clusters, "thread_map", partial(counting, [], len(whole) - 1))
    with pytest.raises(KeyboardInterrupt):
        JOBS[name](checkpoint=tmp_path)
    (saved,) = tmp_path.iterdir()

    monkeypatch.setattr(clusters, "thread_map", thread_map)
    assert not np.array_equal(JOBS[name](checkpoint=tmp_path, alpha=1.1), expected)
    assert saved.exists()
    monkeypatch.setattr(clusters, "thread_map", partial(counting, rest, -1))
    assert_array_equal(JOBS[name](checkpoint=tmp_path), expected)
    assert len(rest) <= 0.75 * len(whole)
    assert not saved.exists()


def test_another_process_finds_the_same_checkpoint(tmp_path):
    """NumPyro's own order of a prior's arrays depends on the hash seed."""
    program = """
import sys, numpyro, numpyro.distributions as dist, actionmix as am
from actionmix.running.runner import running
numpyro.enable_x64()
stars = am.Catalogue.line_of_sight([0.1, 0.2, 0.3], [1.0, -2.0, 4.0], units="kpc,km/s")
priors = {"r_s": dist.TruncatedNormal(1.0, 2.0, low=0.1, high=9.0)}
problem = am.build_problem(stars, "gnfw", nodes=1, priors=priors).with_fixed({"alpha": 2.0})
with running({"checkpoint": sys.argv[1], "progress": False}) as runner:
    runner.for_job([problem], (), ()).store.keep({"done": 1})
    raise SystemExit
"""
    for seed in "012":
        environment = os.environ | {"PYTHONHASHSEED": seed}
        subprocess.run([sys.executable, "-c", program, tmp_path], env=environment, check=True)
    assert len(list(tmp_path.iterdir())) == 1


@pytest.mark.filterwarnings("ignore::ResourceWarning", "ignore::DeprecationWarning")
def test_a_cluster_gives_the_same_numbers_even_if_it_loses_a_worker(monkeypatch):
    distributed = pytest.importorskip("distributed")
    expected = {name: JOBS[name]() for name in ("gibbs", "scan")}
    options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with (
        distributed.LocalCluster(n_workers=2, **options) as cluster,
        distributed.Client(cluster) as client,
    ):
        assert_array_equal(JOBS["scan"](client=cluster.scheduler_address), expected["scan"])
        batch = am.fit_many([STARS[::-1], STARS], "harmonic", client=client, draws=200, warmup=100)
        assert_array_equal(batch[1]["omega"], expected["gibbs"])

        nannies, submit = list(cluster.workers.values()), client.submit
        victim, calls = nannies[0].pid, []

        def submit_then_kill(*arguments, **keywords):
            future = submit(*arguments, **keywords)
            calls.append(future)
            if len(calls) == 9:
                nannies[0].process.process.kill()
            return future

        monkeypatch.setattr(client, "submit", submit_then_kill)
        assert_array_equal(JOBS["gibbs"](client=client), expected["gibbs"])
        assert nannies[0].pid != victim
