"""Threads, process workers and Dask all give the draws of a plain run."""

import os
import signal
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import joblib
import numpy as np
import pytest
from distributed import Client
from sklearn.model_selection import GridSearchCV

from sknpb import GNBPMixture
from sknpb.copy_number import call_cohort
from sknpb.datasets import make_copy_number
from sknpb.inference import _chains
from tests.harness import exhaustive
from tests.harness.subjects import NAMES, SHORT, Subject, two_clusters

pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")


def draws(name, **settings):
    subject = Subject(name, **{"n_warmup": 12, "n_draws": 12} | settings).fit(two_clusters())
    posterior = subject.model.posterior_
    return posterior.trace, posterior.labels, subject.scores(two_clusters())


def cohort(n_draws=16):
    made = make_copy_number(400, n_chromosomes=2, random_state=0)
    samples = np.outer(made["log_ratio"], [1, -1, 0.5])
    settings = {"n_warmup": 16, "n_draws": n_draws, "n_chains": 2, "random_state": 0}
    return call_cohort(samples, made["chromosome"], made["position"], **settings).segments


def search(**settings):
    model, grid = GNBPMixture(**SHORT | settings), {"n_components": [1, None]}
    found = GridSearchCV(model, grid, cv=2, error_score="raise").fit(two_clusters())
    return found.cv_results_["mean_test_score"], found.best_estimator_.posterior_.trace


def test_concurrent_fits_from_threads():
    with ThreadPoolExecutor(4) as pool:
        found = list(pool.map(draws, NAMES * 2))
    np.testing.assert_equal(found, list(map(draws, NAMES)) * 2)


@pytest.mark.parametrize(("configured", "n_jobs", "at_once"), [(2, None, 2), (2, 1, 1), (1, 2, 2)])
def test_jobs_come_from_the_estimator_or_else_joblib(configured, n_jobs, at_once, monkeypatch):
    barrier, threads, run = threading.Barrier(at_once, timeout=60), set(), _chains._run_chain

    def meet(*arguments):
        threads.add(threading.get_ident())
        barrier.wait()
        return run(*arguments)

    monkeypatch.setattr(_chains, "_run_chain", meet)
    with joblib.parallel_config(n_jobs=configured):
        draws("GNBPMixture", n_jobs=n_jobs)
    assert len(threads) == at_once


def test_process_workers():
    expected = list(map(draws, NAMES))
    with joblib.parallel_config(backend="loky", n_jobs=2):
        np.testing.assert_equal(list(map(draws, NAMES)), expected)


def on_dask(run):
    with joblib.parallel_config(backend="dask"):
        return run()


@pytest.mark.parametrize(
    "run",
    [*exhaustive(lambda: list(map(draws, NAMES)), cohort), search],
    ids=["chains", "cohort", "search"],
)
def test_dask(client, run):
    def executed():
        return sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values())

    expected, before = run(), executed()
    np.testing.assert_equal(on_dask(run), expected)
    assert executed() > before


class CopyingClient(Client):
    """The manual's client for searches."""

    async def scatter(self, data, **options):
        return data


@pytest.mark.exhaustive
@pytest.mark.parametrize(
    ("run", "kind"),
    [
        (lambda: draws("GNBPMixture", n_warmup=8000), Client),
        (lambda: cohort(600), Client),
        (lambda: search(n_warmup=3000), CopyingClient),
    ],
    ids=["chains", "cohort", "search"],
)
def test_dask_loses_a_worker(client, run, kind):
    expected = run()
    client.wait_for_workers(2)
    processes = client.run(os.getpid)
    with kind(client.cluster), ThreadPoolExecutor(1) as pool:
        future = pool.submit(on_dask, run)
        while not (busy := [worker for worker, tasks in client.processing().items() if tasks]):
            assert not future.done(), "the run ended before a worker could be lost"
            time.sleep(0.01)
        os.kill(processes[busy[0]], signal.SIGKILL)
        np.testing.assert_equal(future.result(), expected)
    assert busy[0] not in client.nthreads()
