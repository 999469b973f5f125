"""The methods with which a fitted model of sequences reads them."""

from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils import Bunch
from sklearn.utils.validation import check_is_fitted

from ..._checks import check_choice, check_count, check_number, warn
from ..._frames import as_column
from ...inputs._dates import check_spacing, next_dates, read_dates
from ...inputs._sequences import (
    lengths_or_target,
    make_series,
    refuse_listed_sequences,
    time_structure,
)
from ...inputs._structure import KEYWORD, Rows, check_future_exposure, read_rows
from ...likelihoods._base import Data
from ...numerics._types import Array, Rng
from ...posterior.sequence._predictor import SequencePredictor
from ...posterior.sequence._states import States
from ...samplers.beta_gos._chain import Series
from .._base import BaseChainEstimator, Structure
from .._docs import EXPOSURE
from .._keywords import takes_structure

ALGORITHMS = ("viterbi", "map")


def _dates_of(X: Any, table: dict[str, Array], **columns: str) -> dict[str, Any]:
    """Give any dates of some columns of rows, under new names."""
    dates = read_dates(X)
    return {} if dates is None else {new: dates[table[old]] for new, old in columns.items()}


class BaseSegmenter(BaseChainEstimator):
    """An estimator for sequences, whose draws and whose summary are `States`."""

    _keywords: ClassVar = {
        "lengths": """lengths : array-like of shape (n_sequences,), default=None
            The numbers of rows in the sequences, which lie end to end and share their states.""",
        "groups": """groups : array-like of shape (n_samples,), default=None
            Each row's sequence, in place of `lengths`. Sequences may be interleaved.""",
        "exposure": EXPOSURE,
    }
    _notes: ClassVar = {
        "fit": "Rows are in time order within each sequence, unless a pandas index gives their "
        "dates. X may be a Series. As in hmmlearn, a second argument that has no entry for each "
        "row is `lengths`.",
        "predict": "The estimator's `algorithm` finds these states from the whole sequence.",
        "predict_proba": "It is given the row's whole sequence.",
        "score_samples": "Each row is given the earlier rows of its sequence, so the sum "
        "corresponds to hmmlearn's ``score``. A run at a level that the fit never saw pays for "
        "its first rows, and is then predicted from itself.",
        "sample": "They are one sequence from the Markov summary: `startprob_`, `transmat_` and "
        "the states. A groups column holds the first group of the training data.",
        "impute": "It reads the whole sequence, and allows for states that the fit never saw.",
    }

    _consensus: tuple[Array, ...]
    _atoms: Array
    _algorithm: str
    means_: Array

    def _with_y(self, X: Any, y: Any, keywords: Structure) -> Structure:
        return keywords | {"lengths": lengths_or_target(X, y, keywords["lengths"])}

    def _read_training_rows(self, X: Any, y: Any, keywords: Structure) -> tuple[Array, Structure]:
        refuse_listed_sequences(X)
        lengths = (keywords := self._with_y(X, y, keywords)).pop("lengths")
        values, structure = super()._read_training_rows(as_column(X), y, keywords)
        self._first_group = None if structure["groups"] is None else structure["groups"][:1].copy()
        dates = read_dates(X, quiet=False)
        structure |= {"lengths": lengths} | time_structure(dates)
        if dates is not None:
            series = self._arrange(Data(np.empty((len(dates), 0))), structure)
            check_spacing(series.in_sequence(dates), series.first)
        return values, structure

    def _read_values(self, X: Any, keywords: Structure) -> tuple[Array, Structure]:
        check_is_fitted(self)
        refuse_listed_sequences(X)
        layout, lengths = dict(self._layout), keywords["lengths"]
        # However the training rows were cut, these may be cut either way. Only forgetting the
        # groups altogether is refused, since that would chain unrelated rows in silence.
        cut = lengths is not None or keywords["groups"] is not None
        if cut and not isinstance(layout["groups"], tuple):
            layout["groups"] = None if keywords["groups"] is None else KEYWORD
        values, structure, _ = read_rows(self, as_column(X), keywords, layout, self._cell_kind)
        return values, structure | {"lengths": lengths} | time_structure(read_dates(X))

    def _arrange(self, data: Data, structure: Structure) -> Series:
        return make_series(data, structure["groups"], structure["lengths"], structure.get("ticks"))

    def _as_given(self, values: Array, structure: Structure, as_frame: Any, X: Any = None) -> Any:
        return super()._as_given(values, structure, as_frame, as_column(X))

    def _future_structure(self, rng: Rng, n: int, keywords: Structure) -> Structure:
        groups = None if self._first_group is None else np.repeat(self._first_group, n)
        return super()._future_structure(rng, n, keywords) | {"groups": groups, "lengths": None}

    def _predictor(self) -> SequencePredictor:
        summary = States(*self._consensus), self._atoms, self._algorithm
        n_rows = self.posterior_.labels.shape[2]
        return SequencePredictor(self._likelihood, self._draws.pooled(), *summary, n_rows)

    @takes_structure
    def decode(
        self, X: ArrayLike, algorithm: str | None = None, *, structure: Structure
    ) -> tuple[float, Array]:
        """Find the states, and their log probability together with the rows.

        Parameters
        ----------
        X, {names}
            As in :meth:`fit`.
        algorithm : {"viterbi", "map"}, default=None
            None takes the estimator's.

        Returns
        -------
        log_prob : float
            Log density of all rows and these states, under `transmat_` and `startprob_`.
        states : ndarray of shape (n_samples,)
            Labels below ``n_clusters_``.
        """
        series = self._read(X, structure)
        algorithm = self._algorithm if algorithm is None else algorithm
        return self._predictor().best_path(series, check_choice(algorithm, "algorithm", ALGORITHMS))

    @takes_structure
    def filter_proba(self, X: ArrayLike, *, structure: Structure) -> Array:
        """Give each row's probability of each state, given that row and earlier ones alone.

        The parameters come from the whole of the training data, so for a backtest, fit on the past.

        Parameters
        ----------
        X, {names}
            As in :meth:`fit`.

        Returns
        -------
        ndarray of shape (n_samples, n_clusters_)
            Rows sum to one.
        """
        series = self._read(X, structure)
        return self._predictor().filtered(series)

    @takes_structure
    def change_proba(self, X: ArrayLike, *, structure: Structure) -> Array:
        """Give each row's probability of a state other than that of the row before.

        It is averaged over the posterior, and allows for states that the fit never saw.

        Parameters
        ----------
        X, {names}
            As in :meth:`fit`.

        Returns
        -------
        ndarray of shape (n_samples,)
            Zero at the first row of each sequence.
        """
        series = self._read(X, structure)
        return series.as_given(self._predictor().reader(series).changes())

    @takes_structure
    def level(self, X: ArrayLike, *, coverage: float = 0.9, structure: Structure) -> Bunch:
        """Estimate the mean of each row's state, with a credible band.

        It is averaged over the posterior, and allows for states that the fit never saw.

        Parameters
        ----------
        X, {names}
            As in :meth:`fit`.
        coverage : float, default=0.9
            Probability within the band, which has equal tails.

        Returns
        -------
        Bunch
            `mean`, `median`, `lower` and `upper`, each with a line for each row and the columns of
            `means_`.
        """
        series = self._read(X, structure)
        return self._predictor().reader(series).level(check_number(coverage, "coverage", 0, 1))

    @takes_structure
    def segments(self, X: ArrayLike, *, structure: Structure) -> dict[str, Array]:
        """List the runs of rows that :meth:`predict` puts in one state.

        Parameters
        ----------
        X, {names}
            As in :meth:`fit`.

        Returns
        -------
        dict of ndarray of shape (n_segments,)
            ``pandas.DataFrame`` accepts it. It has "sequence" (the group, or a number from 0),
            "start" and "end" (the first and last row of X), "n_rows", "state", "probability"
            (that of the state among the named ones), "p_new" (that of a state that the fit never
            saw), and the state's "level", or "level_0", "level_1", ... if `means_` has several
            columns. Both probabilities are means over the rows. If X has dates, there are also
            "start_date" and "end_date".
        """
        values, structure = self._read_values(X, structure)
        table = self._predictor().segments(self._encode(values, structure))
        if structure["groups"] is not None:
            table["sequence"] = structure["groups"][table["start"]]
        levels = self.means_[table["state"]].T
        table |= {f"level_{j}" if len(levels) > 1 else "level": x for j, x in enumerate(levels)}
        return table | _dates_of(X, table, start_date="start", end_date="end")

    @takes_structure
    def change_points(
        self, X: ArrayLike, *, coverage: float = 0.9, structure: Structure
    ) -> dict[str, Array]:
        """List the changes between the :meth:`segments`, with credible intervals for their places.

        Each draw gives a path of states. Its change that is nearest to the listed one counts, if
        it lies between the middles of the two segments.

        Parameters
        ----------
        X, {names}
            As in :meth:`fit`.
        coverage : float, default=0.9
            Probability within each interval, given that there is a change. It has equal tails.

        Returns
        -------
        dict of ndarray of shape (n_changes,)
            ``pandas.DataFrame`` accepts it. It has "sequence", "row" (the row of X that begins the
            new segment), "lower" and "upper" (the earliest and latest rows of the interval, which
            always holds "row"), and "probability" (that of a change there at all). If X has dates,
            there are also "date", "lower_date" and "upper_date". For one sequence, ruptures' list
            of breakpoints is ``[*table["row"], len(X)]``.
        """
        values, structure = self._read_values(X, structure)
        coverage = check_number(coverage, "coverage", 0, 1)
        table = self._predictor().change_points(self._encode(values, structure), coverage)
        if structure["groups"] is not None:
            table["sequence"] = structure["groups"][table["row"]]
        return table | _dates_of(X, table, date="row", lower_date="lower", upper_date="upper")

    def forecast(
        self,
        X: ArrayLike,
        n_steps: int = 1,
        *,
        coverage: float = 0.9,
        groups: Rows = None,
        exposure: Rows = None,
        future_exposure: Rows = None,
    ) -> Bunch:
        """Predict the rows that follow one sequence.

        Parameters
        ----------
        X, groups, exposure
            The sequence so far, as in :meth:`fit`. Any groups must all be the same.
        n_steps : int, default=1
            Number of rows ahead.
        coverage : float, default=0.9
            Probability within each interval, which has equal tails. Intervals come from 10,000
            simulated rows.
        future_exposure : float or array-like of shape (n_steps,), default=None
            Needed if the fit had exposure.

        Returns
        -------
        Bunch
            `mean`, `median`, `lower` and `upper`, of shape (n_steps, n_features). For symbols,
            `mean` is the most probable one, the others are None, and `proba` has the columns of
            `means_`. Otherwise only `mean` leaves out the clusters of outliers. If X has dates,
            `dates` continues them by their usual step.
        """
        check_is_fitted(self)
        n_steps = check_count(n_steps, "n_steps")
        future = check_future_exposure(self._layout, future_exposure, n_steps, "future_exposure")
        uncut = groups is None and not isinstance(self._layout["groups"], tuple)
        one = [len(X)] if uncut and self._layout["groups"] == KEYWORD else None  # type: ignore[arg-type]
        series = self._read(X, {"lengths": one, "groups": groups, "exposure": exposure})
        several = States(*self._consensus).beginnings.sum() > 1.5
        if uncut and several and len(series.first) == len(self.labels_):
            warn(
                "forecast takes X as one sequence, but it has as many rows as all the sequences of "
                "the fit. Pass the rows of one at a time."
            )
        if series.first[1:].any():
            raise ValueError(
                f"forecast continues one sequence, but X has {series.first.sum()} groups. "
                "Pass the rows of one group at a time."
            )
        coverage = check_number(coverage, "coverage", 0, 1)
        ahead = self._predictor().reader(series).forecast(n_steps, coverage, future)
        if (dates := read_dates(X, quiet=False)) is not None:
            check_spacing(series.in_sequence(dates), series.first)
            ahead["dates"] = next_dates(dates, n_steps)
        return ahead
