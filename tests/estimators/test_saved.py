"""Models that earlier releases saved still open whole. Never rewrite a fixture: add a version.

To write those of a new format or estimator: python -m tests.estimators.test_saved
"""

import gzip
import io
import pickle
import pickletools
import re
import subprocess
import sys
import warnings
from pathlib import Path

import numpy as np
import pytest
from sklearn.gaussian_process.kernels import Matern

import sknpb
from sknpb import priors, processes
from sknpb.estimators.saving._state import FORMAT_VERSION
from sknpb.inference import _run_length
from tests.harness.subjects import NAMES, Subject, two_clusters

pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
FOLDER = Path(__file__).parents[1] / "saved"
# Between them, they hold every kind of private state.
SETTINGS = {
    "SpeciesSamplingMixture": {"prior": priors.PitmanYor(), "likelihood": "student-t"},
    "BetaGOSSegmenter": {"lags": 1, "trend": True},
    "InfiniteHMM": {"likelihood": "gaussian", "global_prior": priors.PitmanYor()},
    "HSSMClusterer": {"spike": 0.2},
    "PSBPMixture": {"process": processes.GaussianProcess("matern", n_neighbors=4)},
    "LaSBPRegressor": {"process": processes.GaussianProcess(Matern(10.0))},
}
FIRST_VERSIONS = dict.fromkeys(NAMES, 1) | {"InfiniteHMM": 2}
SAVED = [(k, name) for name in NAMES for k in range(FIRST_VERSIONS[name], FORMAT_VERSION + 1)]


def path_of(version, name):
    return FOLDER / f"{version}-{name}.pickle.gz"


def load(version, name):
    saved = pickle.loads(gzip.decompress(path_of(version, name).read_bytes()))
    subject = Subject(name)
    subject.model = saved.pop("model")
    return subject, saved


def write_fixtures():
    warnings.simplefilter("ignore")
    X = two_clusters()[::3]
    X[4, 0] = np.nan
    for name in (x for x in NAMES if not path_of(FORMAT_VERSION, x).exists()):
        subject = Subject(name, n_draws=8, **SETTINGS.get(name, {})).fit(X)
        saved = {"model": subject.model, "X": X, "scores": subject.scores(X)}
        with open(path_of(FORMAT_VERSION, name), "xb") as file:
            file.write(gzip.compress(pickle.dumps(saved, protocol=4), mtime=0))


@pytest.mark.parametrize(("version", "name"), SAVED)
def test_it_predicts_as_it_did_and_goes_on(version, name):
    subject, saved = load(version, name)
    X, labels = saved["X"], subject.labels.copy()
    np.testing.assert_allclose(subject.scores(X), saved["scores"], rtol=1e-6)
    if subject.mixture is subject.model:
        np.testing.assert_array_equal(subject.call("predict", X), labels)
    earlier = subject.model.posterior_.trace["log_likelihood"]
    subject.model.set_params(warm_start=True, n_draws=40)
    trace = subject.fit(X).model.posterior_.trace["log_likelihood"]
    assert trace.shape == (2, 48)
    np.testing.assert_array_equal(trace[:, :8], earlier)
    np.testing.assert_array_equal(subject.labels, labels)


@pytest.mark.parametrize("name", NAMES)
def test_it_holds_arrays_and_public_classes(name):
    subject = Subject(name, n_warmup=0, n_draws=2, **SETTINGS.get(name, {})).fit(two_clusters())
    assert subject.model.__getstate__()["_format_version"] == FORMAT_VERSION
    found = set()

    class Spy(pickle.Unpickler):
        def find_class(self, module, name):
            found.add((module, name))
            return super().find_class(module, name)

    Spy(io.BytesIO(saved := pickle.dumps(subject.model))).load()
    words = {x for _, x, _ in pickletools.genops(saved) if isinstance(x, str) and "sknpb" in x}
    modules = (sknpb, sknpb.likelihoods, priors, processes, sknpb.posterior)
    public = {f"{module.__name__}:{name}" for module in modules for name in module.__all__}
    assert f"sknpb:{name}" in words and words - public == {"sknpb.common._pickling"}
    assert {x for x in found if x[0].startswith("sknpb")} == {("sknpb.common._pickling", "new")}
    assert {module.partition(".")[0] for module, _ in found} <= {"sknpb", "numpy", "sklearn"}


def test_a_regressor_with_a_curve_heaps_and_text_opens_and_goes_on():
    rng, short = np.random.default_rng(0), {"n_warmup": 8, "n_chains": 2, "random_state": 0}
    X = np.array([rng.random(60), rng.choice(["a", "b"], 60)], dtype=object).T
    y = rng.exponential(size=60) * (rng.random(60) < 0.6)
    saved = pickle.dumps(sknpb.PSBPRegressor(n_draws=8, warm_start=True, **short).fit(X, y))
    assert re.findall(rb"sknpb[.\w]*\._\w+", saved) == [b"sknpb.common._pickling"]
    whole = sknpb.PSBPRegressor(n_draws=16, **short).fit(X, y)
    np.testing.assert_array_equal(pickle.loads(saved).fit(X, y).predict(X), whole.predict(X))


def test_a_regressor_holds_no_response():
    X = np.random.default_rng(0).normal(size=(100, 2))
    saved = pickle.dumps(sknpb.PSBPRegressor(n_warmup=2, n_draws=2).fit(X[:, :1], X[:, 1]))
    assert [sum(x.tobytes() in saved for x in column) for column in X.T] == [100, 0]


def test_what_format_1_did_not_keep_is_named():
    subject, saved = load(1, "GNBPMixture")
    model = pickle.loads(pickle.dumps(subject.model))
    for method in ("bic", "partial_fit"):
        with pytest.raises(ValueError, match=f"kept nothing for {method}.*Fit it again"):
            getattr(model, method)(saved["X"])
    assert np.isfinite(model.fit(saved["X"]).bic(saved["X"]))
    assert not hasattr(load(1, "PSBPRegressor")[0].model, "feature_importances_")


@pytest.mark.parametrize("name", ["GNBPMixture", "HSSMClusterer", "PSBPMixture", "LaSBPMixture"])
def test_a_model_from_before_the_tree_keeps_its_clusters_and_says_what_it_lacks(name):
    subject, saved = load(2, name)
    subject.model = model = pickle.loads(pickle.dumps(subject.model))
    assert model.n_clusters is None and not hasattr(model, "cluster_tree_")
    chances = subject.call("predict_proba", saved["X"])
    np.testing.assert_array_equal(chances.argmax(axis=1), model.labels_)
    with pytest.raises(ValueError, match=r"kept nothing for cluster_tree_ and recut.*Fit it again"):
        model.recut(2)


def test_auto_in_a_regressor_of_format_1_stays_the_model_that_it_was():
    assert load(1, "PSBPRegressor")[0].model.likelihood == "linear-gaussian"


def test_a_fresh_process_goes_on_as_one_long_run(tmp_path):
    X, short = two_clusters(), {"n_warmup": 8, "n_draws": 8, "warm_start": True}
    (path := tmp_path / "models").write_bytes(
        pickle.dumps([Subject(name, **short).fit(X) for name in NAMES])
    )
    script = f"""
import pathlib, pickle
from tests.harness.subjects import two_clusters
path = pathlib.Path({str(path)!r})
path.write_bytes(pickle.dumps([x.fit(two_clusters()) for x in pickle.loads(path.read_bytes())]))
"""
    subprocess.run([sys.executable, "-Wignore", "-c", script], cwd=FOLDER.parents[1], check=True)
    for continued in pickle.loads(path.read_bytes()):
        whole = Subject(continued.name, n_warmup=8, n_draws=16).fit(X)
        np.testing.assert_equal(continued.model.posterior_.trace, whole.model.posterior_.trace)


@pytest.mark.exhaustive
@pytest.mark.parametrize("name", NAMES)
def test_more_draws_add_only_their_traces_to_the_size(name, monkeypatch):
    monkeypatch.setattr(_run_length, "MOST_LABELS", 2 * 100 * 4)
    monkeypatch.setattr(_run_length, "MOST_PREDICTIVES", 2 * 4)
    few, many = (Subject(name, n_draws=count).fit(two_clusters()).model for count in (8, 128))
    traces = sum(trace.nbytes for trace in many.posterior_.trace.values())
    assert len(pickle.dumps(many)) - traces < 1.5 * len(pickle.dumps(few))


if __name__ == "__main__":
    write_fixtures()
