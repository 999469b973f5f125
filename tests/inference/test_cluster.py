"""A fit to shards that lie on worker processes."""

import os
import signal
import threading
import time

import dask
import dask.array as da
import dask.dataframe as dd
import numpy as np
import pytest
from distributed import get_worker

from sknpb import GNBPMixture
from sknpb.inference._chains import Monitor

pytestmark = pytest.mark.slow
QUICK = {"n_chains": 2, "n_warmup": 2, "n_draws": 8, "random_state": 0}


def shards():
    rng = da.random.default_rng(0)
    return da.concatenate(
        [rng.normal(10 * k, size=(30_000, 2), chunks=(10_000, 2)) for k in (0, 1)]
    )


@pytest.fixture(scope="module")
def expected():
    with dask.config.set(scheduler="synchronous"):
        return GNBPMixture(**QUICK).fit(shards()).posterior_.trace


def at_sweep(monkeypatch, number, action):
    """Do something once, when the chains have reported so many sweeps."""
    report, counts = Monitor.report, []

    def watch(monitor, n_sweeps):
        report(monitor, n_sweeps)
        counts.extend([1] * n_sweeps)
        if n_sweeps and len(counts) == number:
            action()

    monkeypatch.setattr(Monitor, "report", watch)


def test_only_workers_read_the_rows(client, expected, capsys):
    def on_a_worker(block):
        get_worker()
        return block

    X = shards().map_blocks(on_a_worker, meta=np.empty((0, 2)))
    model = GNBPMixture(verbose=True, **QUICK).fit(X)
    np.testing.assert_equal(model.posterior_.trace, expected)
    assert "20/20" in capsys.readouterr().err
    np.testing.assert_array_equal(da.bincount(model.labels_).compute(), [30_000, 30_000])


def test_losing_a_worker_changes_no_draw(client, expected, monkeypatch):
    X, (address, process) = shards().persist(), next(iter(client.run(os.getpid).items()))
    at_sweep(monkeypatch, 8, threading.Timer(0.02, os.kill, (process, signal.SIGKILL)).start)
    np.testing.assert_equal(GNBPMixture(**QUICK).fit(X).posterior_.trace, expected)
    assert address not in client.nthreads()


def test_an_interrupt_frees_the_workers(client, monkeypatch, tmp_path):
    def slow_once_marked(block):
        time.sleep(0.5 * (tmp_path / "mark").exists())
        return block

    def interrupt_the_next_pass():
        (tmp_path / "mark").touch()
        threading.Timer(0.3, os.kill, (os.getpid(), signal.SIGINT)).start()

    client.wait_for_workers(2)
    model, X = GNBPMixture(**QUICK), shards().map_blocks(slow_once_marked, meta=np.empty((0, 2)))
    at_sweep(monkeypatch, 4, interrupt_the_next_pass)
    with pytest.raises(KeyboardInterrupt) as caught:
        model.fit(X)
    # The traceback is still held, as it is in a notebook.
    deadline = time.monotonic() + 30
    while client.run_on_scheduler(lambda dask_scheduler: len(dask_scheduler.tasks)):
        assert time.monotonic() < deadline, caught
        time.sleep(0.05)
    assert not hasattr(model, "posterior_")


@pytest.mark.parametrize("persisted", [False, True])
def test_frames_send_far_less_than_their_rows(client, persisted, tmp_path):
    def sent():
        return sum(
            client.run(lambda dask_worker: dask_worker.transfer_outgoing_bytes_total).values()
        )

    X = da.random.default_rng(0).normal(size=(1_200_000, 2), chunks=(200_000, 2))
    dd.from_dask_array(X, columns=["x", "y"]).to_parquet(tmp_path)
    frame = dd.read_parquet(tmp_path)
    frame, before = frame.persist() if persisted else frame, sent()
    model = GNBPMixture(**QUICK).fit(frame)
    assert model.n_clusters_ == 1 and 0 < sent() - before < X.nbytes
