"""Fits to Dask collections on the local scheduler, and to memory-mapped arrays."""

import pickle
import tracemalloc

import dask
import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import adjusted_rand_score

from sknpb import GNBPMixture, SpeciesSamplingMixture
from sknpb.inference._checkpoint import Checkpoint
from sknpb.inference.targets import _sharded
from sknpb.inputs import _shards, _survey

QUICK = {"n_chains": 2, "n_warmup": 2, "n_draws": 8, "random_state": 0}


@pytest.fixture(autouse=True)
def small_sample(monkeypatch):
    """So that small tables are to their sample as large ones are."""
    monkeypatch.setattr(_survey, "_MOST_ROWS", 500)
    monkeypatch.setattr(_survey, "_LEAST_ROWS", 500)
    monkeypatch.setattr(_sharded, "_PILOT_SWEEPS", 60)


def blobs(sizes=(3000, 2000, 1000), seed=0):
    labels = np.repeat(np.arange(len(sizes)), sizes)
    return np.random.default_rng(seed).normal(12.0 * labels[:, None], size=(len(labels), 2)), labels


@pytest.mark.parametrize("kind", [GNBPMixture, SpeciesSamplingMixture])
def test_sorted_uneven_and_empty_shards(kind):
    X, truth = blobs((20_000, 9000, 1000, 12))
    shards = da.from_array(X, chunks=((0, 19_000, 1, 0, 10_999, 12), (1, 1)))
    model, whole = kind(**QUICK).fit(shards), kind(**QUICK).fit(X)
    np.testing.assert_array_equal(model.labels_.compute(), truth)
    np.testing.assert_allclose(model.weights_, np.bincount(truth) / len(X), rtol=0.01)
    np.testing.assert_allclose(model.means_[:3], whole.means_[:3], atol=0.01)
    fits = [x.posterior_.trace["log_likelihood"].mean() / len(X) for x in (model, whole)]
    assert fits[0] == pytest.approx(fits[1], abs=0.002)
    assert model.score(shards) == pytest.approx(whole.score(X), abs=0.002)


def test_an_exact_split_parts_what_the_start_joined(monkeypatch):
    def start(self, guess, seed, monitor):
        chain = self.chain(np.random.default_rng(seed))
        chain.begin(np.array([np.append(self.n_rows, np.zeros(chain.model.widths[0]))]))
        return chain

    def no_search(self, chain, monitor):
        yield from chain.sweep()

    monkeypatch.setattr(_sharded.ShardedTarget, "start", start)
    monkeypatch.setattr(_sharded.ShardedTarget, "_search", no_search)
    X, truth = blobs((3000, 3000))
    model = GNBPMixture(**QUICK | {"n_warmup": 12}).fit(da.from_array(X, chunks=(3000, 2)))
    np.testing.assert_array_equal(model.labels_.compute(), truth)


def test_predictions_are_lazy_and_the_model_is_ordinary():
    X, reads = blobs()[0], []
    shards = da.from_array(X, chunks=(2500, 2)).map_blocks(
        lambda x: (reads.append(1), x)[1], meta=X[:0]
    )
    model = GNBPMixture(**QUICK).fit(shards)
    # Three shards, read for the survey, two sweeps of the start and ten more, and a few splits.
    assert 3 * 13 <= len(reads) < 3 * 2 * 12
    reads.clear()
    methods = ["predict", "predict_proba", "score_samples"]
    lazy, loaded = (
        [getattr(model, name)(shards) for name in methods],
        pickle.loads(pickle.dumps(model)),
    )
    assert not reads and all(isinstance(x, da.Array) for x in (*lazy, model.labels_))
    for name, found in zip(methods, lazy, strict=True):
        expected = getattr(loaded, name)(X)
        assert found.shape == expected.shape and found.dtype == expected.dtype
        np.testing.assert_allclose(found.compute(), expected)
    assert loaded.labels_ is None and loaded.sample(3)[0].shape == (3, 2)
    with pytest.raises(ValueError, match="keeps no draws of its rows' labels"):
        model.posterior_.coclustering([0, 1])
    with pytest.raises(ValueError, match="expecting 2 features"):
        model.predict(shards[:, :1])
    assert isinstance(model.fit(X).labels_, np.ndarray)


@pytest.mark.slow
def test_a_frame_with_gaps_and_symbols_that_one_shard_has():
    X, truth = blobs()
    rng = np.random.default_rng(1)
    frame = pd.DataFrame({"x": X[:, 0], "y": X[:, 1], "plan": rng.choice(["a", "b"], len(X))})
    frame["grade"] = rng.integers(3, size=len(X))
    frame.loc[5990, ["plan", "grade"]], frame.loc[::50, "y"] = ["rare", 7], np.nan
    shards = dd.from_pandas(frame, npartitions=4).astype({"plan": "category"})
    model = GNBPMixture(**QUICK).fit(shards[shards.x < 1e9])
    assert [x.tolist() for x in model.categories_[2:]] == [["a", "b", "rare"], [0, 1, 2, 7]]
    np.testing.assert_array_equal(model.predict(shards).compute(), truth)
    np.testing.assert_array_equal(model.predict(frame), truth)


@pytest.mark.slow
def test_tails_and_dispersions_are_fixed_from_the_sample():
    rng, truth = np.random.default_rng(0), np.arange(4000) % 2
    X = da.from_array(rng.standard_t(3, (4000, 1)) + 40 * truth[:, None], chunks=1500)
    model = GNBPMixture(likelihood="student-t", **QUICK).fit(X)
    (df,) = {state["shared"][0] for state in model._draws.states}
    assert 2 < df < 5 and "df" not in model.posterior_.trace and model.n_clusters_ == 2
    spans = rng.uniform(0.5, 2, 4000)
    counts = rng.negative_binomial(10, 10 / (10 + spans * np.where(truth, 400, 10)))
    frame = dd.from_pandas(pd.DataFrame({"count": counts, "days": spans}), npartitions=3)
    model = GNBPMixture(exposure_feature="days", **QUICK).fit(frame)
    np.testing.assert_allclose(model.means_[:, 0], [10, 400], rtol=0.05)


@pytest.mark.slow
@pytest.mark.parametrize("n", [400, 40_000])
def test_identifiers_are_left_out_as_in_memory(n):
    X = blobs((n // 2, n // 2))[0]
    ages = np.random.default_rng(1).integers(10**6, size=n)
    frame = pd.DataFrame({"x": X[:, 0], "id": range(n), "name": [f"n{j}" for j in range(n)]})
    with pytest.warns(UserWarning, match=r"\['id', 'name'\] are left out"):
        model = GNBPMixture(**QUICK).fit(dd.from_pandas(frame.assign(age=ages), npartitions=3))
    assert list(model.likelihood_.columns) == [("x", "age"), ("id", "name")]


def test_schedulers_warm_starts_and_checkpoints_give_the_same_draws(tmp_path, monkeypatch):
    shards, write = da.from_array(blobs()[0], chunks=(2500, 2)), Checkpoint.write
    expected = GNBPMixture(**QUICK).fit(shards).posterior_.trace
    with dask.config.set(scheduler="synchronous"):
        model = GNBPMixture(warm_start=True, **QUICK | {"n_draws": 4}).fit(shards).fit(shards)
    np.testing.assert_equal(model.posterior_.trace, expected)
    model = GNBPMixture(checkpoint=tmp_path, **QUICK)
    with monkeypatch.context() as patch, pytest.raises(ZeroDivisionError):
        patch.setattr(Checkpoint, "write", lambda *x: (write(*x), 1 / (x[1] < 4)))
        model.fit(shards)
    np.testing.assert_equal(model.fit(shards).posterior_.trace, expected)


def test_a_mapped_array_is_read_in_shards_only_if_memory_is_short(tmp_path, monkeypatch):
    X, truth = blobs((300_000, 100_000))
    np.save(tmp_path / "X.npy", np.tile(X, 4) + np.random.default_rng(1).normal(size=(len(X), 8)))
    mapped = np.load(tmp_path / "X.npy", mmap_mode="r")
    assert _shards.as_shards(mapped, None) is None
    monkeypatch.setattr(_shards, "_memory", lambda: mapped.nbytes)
    monkeypatch.setattr(_shards, "_BLOCK_CELLS", 2**15)
    expected = GNBPMixture(n_jobs=2, **QUICK).fit(mapped).posterior_.trace
    tracemalloc.start()
    model = GNBPMixture(**QUICK).fit(mapped)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < mapped.nbytes / 2 and adjusted_rand_score(truth, model.labels_) == 1
    np.testing.assert_equal(model.posterior_.trace, expected)
    np.testing.assert_array_equal(model.predict_proba(mapped).argmax(axis=1), model.labels_)


def test_bad_shards_are_named_and_lose_no_earlier_fit():
    X = blobs()[0]
    shards, model = da.from_array(X, chunks=(2500, 2)), GNBPMixture(**QUICK).fit(X[::20])
    before, reads = pickle.dumps(model), iter(range(10**6))
    shrinking = shards.map_blocks(lambda x: x[next(reads) > 4 :], meta=X[:0])
    for bad, keywords, message in [
        (shards[:, 0], {}, "rows and columns"),
        (shards[shards[:, 0] > 1e9], {}, "no rows in any shard"),
        (da.where(shards == X[4000, 1], np.inf, shards), {}, "shards: .*infinity"),
        (shards, {"sample_weight": np.ones(len(X))}, "no sample_weight"),
        (shards, {"exposure": np.ones(len(X))}, "Set exposure_feature"),
        (shrinking, {}, "had 6,000 rows, but now"),
    ]:
        with pytest.raises(ValueError, match=message):
            model.fit(bad, **keywords)
    assert pickle.dumps(model) == before
    with pytest.raises(ValueError, match=r"shard 1 of X.*infinity"):
        model.predict(da.where(shards == X[4000, 1], np.inf, shards)).compute()
    with pytest.raises(ValueError, match="drop_duplicates"):
        GNBPMixture(repeats="copies").fit(shards)
