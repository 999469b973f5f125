"""Dates in a pandas index."""

import numpy as np
import pandas as pd
import polars as pl
import pytest

from sknpb import BetaGOSSegmenter
from sknpb.inputs._dates import check_spacing, next_dates, time_order
from sknpb.plotting import SegmentationDisplay

pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
N = 90
VALUES = np.repeat([0.0, 10.0], [60, 30]) + np.random.default_rng(0).normal(size=N)
DAYS = pd.date_range("2020-01-01", periods=N, name="day")
CALENDARS = {
    **{
        freq: pd.date_range("2019-01-01", periods=65, freq=freq)
        for freq in ("15min", "D", "B", "W-WED", "MS", "ME", "BME", "QE", "YS")
    },
    "mid-month": pd.date_range("2019-01-15", periods=65, freq=pd.DateOffset(months=1)),
    "days over a change of clocks": pd.date_range("2019-01-29", periods=65, tz="Europe/Paris"),
    "hours over one": pd.date_range("2019-03-28 12:00", periods=65, freq="h", tz="Europe/Paris"),
    "seconds as the unit": pd.date_range("2019-01-01", periods=65, unit="s"),
    "quarters": pd.period_range("2001Q1", periods=65, freq="Q"),
    "every other month": pd.period_range("2001-01", periods=130, freq="M")[::2],
}


def fit(X, **keywords):
    return BetaGOSSegmenter(n_chains=2, n_warmup=32, n_draws=32, random_state=0).fit(X, **keywords)


@pytest.fixture(scope="module")
def undated():
    return fit(VALUES[:, None])


@pytest.mark.filterwarnings("error:.*date")
@pytest.mark.parametrize("dates", [DAYS, DAYS.to_period()], ids=["stamps", "periods"])
@pytest.mark.parametrize(
    "order",
    [np.arange(N), np.arange(N)[::-1], np.random.default_rng(1).permutation(N)],
    ids=["forwards", "newest first", "shuffled"],
)
def test_rows_are_read_in_time_and_answered_as_given(undated, dates, order):
    X, plain = pd.Series(VALUES, dates).iloc[order], VALUES[:, None]
    model = fit(X)
    np.testing.assert_array_equal(model.labels_, undated.labels_[order])
    for method in ("predict", "score_samples", "change_proba", "filter_proba", "impute"):
        expected = getattr(undated, method)(plain)[order]
        np.testing.assert_allclose(getattr(model, method)(X), expected)
    ahead, runs = model.forecast(X, 2), pd.DataFrame(model.segments(X))
    np.testing.assert_allclose(ahead.mean, undated.forecast(plain, 2).mean)
    assert list(ahead.dates.astype(str)) == ["2020-03-31", "2020-04-01"]
    assert list(runs.start_date) == list(dates[[0, 60]]) == list(X.index[runs.start])
    assert list(runs.end_date) == list(dates[[59, 89]])
    assert list(model.change_points(X)["date"]) == [dates[60]]


def test_series_are_one_column(undated):
    for X in (pd.Series(VALUES, name="flow"), pl.Series("flow", VALUES)):
        model = fit(X)
        np.testing.assert_array_equal(model.predict(X), undated.labels_)
        assert list(model.feature_names_in_) == list(model.impute(X, as_frame=True).columns)


@pytest.mark.filterwarnings("error:.*date")
def test_each_sequence_has_its_own_dates():
    one = pd.DataFrame({"y": VALUES}, DAYS)
    X = pd.concat([one[::-1], one])
    for cut in ({"lengths": [N, N]}, {"groups": np.repeat(["b", "a"], N)}):
        changes = fit(X, **cut).change_points(X, **cut)
        assert list(changes["row"]) == [29, N + 60] and set(changes["date"]) == {DAYS[60]}


@pytest.mark.parametrize(
    ("ticks", "expected"),
    [([3, 2, 2, 1], [3, 2, 1, 0]), ([1, 2, 1, 2], [0, 1, 2, 3]), ([1, 1, 1, 1], [0, 1, 2, 3])],
)
def test_repeated_dates_are_at_most_turned_round(ticks, expected):
    assert list(time_order(np.zeros(4, int), np.array(ticks))) == expected


@pytest.mark.parametrize(
    ("dates", "message"),
    [
        (DAYS[:45].append(DAYS[:45]), "repeats dates.*2020-01-01.*groups="),
        (DAYS[0] + pd.to_timedelta(np.arange(N) ** 2, "h"), "unevenly spaced.*resample"),
        (DAYS.where(np.arange(N) != 7), "Row 7 of X has no date"),
    ],
)
def test_awkward_dates_are_named_and_change_nothing(undated, dates, message):
    with pytest.warns(UserWarning, match=message):
        model = fit(pd.Series(VALUES, dates))
    np.testing.assert_array_equal(model.labels_, undated.labels_)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", CALENDARS)
def test_calendars_are_continued_despite_holidays(name):
    whole = CALENDARS[name][:60]
    check_spacing(holed := whole.delete([5, 20]), np.arange(58) == 0)
    for dates in (holed, holed[::-1], whole, whole[::-1]):
        assert list(next_dates(dates, 5)) == list(CALENDARS[name][60:])


def test_one_date_shows_no_step():
    assert next_dates(pd.DatetimeIndex(["2020-01-01"]), 2) is None


@pytest.mark.parametrize("dates", [DAYS, DAYS.to_period(), DAYS.tz_localize("Asia/Tokyo")])
def test_the_plot_has_dates(undated, dates, figures):
    display = SegmentationDisplay.from_estimator(undated, pd.Series(VALUES, dates)[::-1])
    np.testing.assert_array_equal(display.ax_.lines[0].get_xdata(), DAYS)
    np.testing.assert_array_equal(display.values, VALUES)
