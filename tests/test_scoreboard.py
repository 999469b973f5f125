"""The scoreboard's own logic, on made-up suites."""

import dataclasses
import json
from unittest import mock

import numpy as np
import pandas as pd
import pytest

from benchmarks.scoreboard import command, report
from benchmarks.scoreboard.replay import fit_from_kept_draws
from benchmarks.scoreboard.store import Store
from benchmarks.scoreboard.suite import Suite
from benchmarks.scoreboard.suites import SUITES, clustering, copy_number
from benchmarks.shared.files import list_sets
from sknpb import GNBPMixture
from sknpb.estimators import _fitting

# A set is one number, which is our score at seed 0. The peer always scores 0.5.
TOY = Suite(
    name="toy",
    find=list_sets,
    load=lambda path: float(path.read_text()),
    fit=lambda value, seed: value + seed / 10,
    answer=lambda _, fit: fit,
    peers={"Peer": lambda _: 0.5},
    score=lambda _, answer: {"Score": answer},
    agreement=lambda _, one, other: 1 - abs(one - other),
    measure="Score",
)


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Return a function that runs the command, and gives its status, output and results."""
    for name, value in {"a": 0.2, "b": 0.7, "c": 0.6}.items():
        (tmp_path / f"{name}.csv").write_text(str(value))
    monkeypatch.setattr(command, "SUITES", {"toy": TOY, "b": dataclasses.replace(TOY, name="b")})
    monkeypatch.setattr(command, "RESULTS", results := tmp_path / "results.json")
    monkeypatch.setattr(command, "PAGE", tmp_path / "page.md")

    def run(*arguments):
        status = command.main([*map(str, arguments), "--cache", str(tmp_path / "cache")])
        return status, capsys.readouterr().out, json.loads(results.read_text())

    return run


def test_means_and_worst_losses_by_half(run, tmp_path):
    status, printed, results = run(tmp_path, "--suites", "toy")
    assert status == 0 and str(tmp_path) not in json.dumps(results)
    assert "| sknpb | 0.450 / 0.750 / 0.550 |" in printed
    assert "| first | 2 | 0.250 (a) |" in printed and "| second | 1 | none |" in printed
    assert "| 0% | 0.900 |" in printed


def test_a_partial_run_shows_its_own_sets_and_keeps_the_others(run, tmp_path):
    run(tmp_path)
    _, printed, results = run(tmp_path, "--suites", "toy", "--half", "second")
    assert "first" not in printed and set(results) == {"toy", "b"}
    assert [x["half"] for x in results["toy"]["sets"].values()] == ["first", "second", "first"]


def test_an_error_is_named_and_the_run_goes_on(run, tmp_path):
    (tmp_path / "a.csv").write_text("no number")
    status, printed, _ = run(tmp_path)
    assert status == 1 and "a (ValueError)" in printed and "| first | 1 | none |" in printed


def test_the_page_comes_from_the_file(run, tmp_path):
    (page := tmp_path / "page.md").write_text(f"Before\n{report.BEGIN}\nstale\n{report.END}\nAfter")
    printed = run(tmp_path)[1]
    run("--report")
    assert page.read_text() == f"Before\n{report.BEGIN}\n\n{printed}\n{report.END}\nAfter"


def test_draws_are_kept_for_each_seed_and_model(tmp_path, blobs):
    X = np.vstack([blobs[0], blobs[0]])  # copies are fitted once, and labelled as they were given

    def fit(seed=0, refit=False, **settings):
        model = GNBPMixture(n_warmup=8, n_draws=8, n_chains=2, random_state=seed, **settings)
        store, sample = Store(tmp_path, refit), _fitting.sample_posterior
        with mock.patch.object(_fitting, "sample_posterior", wraps=sample) as spy:
            return fit_from_kept_draws(store, lambda X, _: model.fit(X), X, seed), spy.called

    (first, sampled), (again, sampled_again) = fit(), fit()
    assert sampled and not sampled_again and first.warnings == again.warnings
    assert len(again.model.labels_) == len(X) and again.model.score(X) == first.model.score(X)
    assert fit(seed=1)[1] and fit(refit=True)[1] and fit(discount=0.25)[1]


def test_only_zeros_in_the_clustering_folder_are_noise(tmp_path):
    for folder, name, width in [
        ("clustering", "flat", 2),
        ("clustering", "wide", 4),
        ("tables", "real", 2),
    ]:
        (tmp_path / folder).mkdir(exist_ok=True)
        frame = pd.DataFrame(np.eye(4)[:, :width]).assign(truth=[0, 1, 1, 2])
        frame.to_csv(tmp_path / folder / f"{name}.csv", index=False)
    found = {
        name: {
            x: SUITES[name].load(path).n_classes for x, path in SUITES[name].find(tmp_path).items()
        }
        for name in ("tables", "shapes")
    }
    assert found == {"tables": {"wide": 2, "real": 3}, "shapes": {"flat": 2}}


def test_a_refused_count_scores_zero():
    suite, truth = SUITES["tables"], np.array([0, 0, 1, 1])
    table = clustering.Table(None, None, np.full(4, True), truth)
    model = mock.Mock(labels_=truth, recut=mock.Mock(side_effect=ValueError))
    scores = suite.score(table, suite.answer(table, model))
    assert scores == {"ARI": 1, "Clusters": 2, "ARI, told": 0, "Failed, told": 1}


def test_errors_in_labelled_regions():
    kinds = ["normal", "1breakpoint", "breakpoint", "breakpoint"]
    labels = pd.DataFrame({"start": [0, 10, 20, 30], "end": [10, 20, 30, 40], "annotation": kinds})
    profiles = copy_number.Profiles(None, labels.assign(sequence_id="s"))
    breaks = copy_number.Breaks({"s": np.array([5, 12, 14, 22, 24, 30])})
    scores = SUITES["copy-number"].score(profiles, breaks)
    assert (scores["False positives"], scores["False negatives"]) == (2, 1)
