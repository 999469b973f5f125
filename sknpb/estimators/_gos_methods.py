"""The methods with which a fitted segmenter reads sequences."""

from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import DensityMixin
from sklearn.utils import Bunch
from sklearn.utils.validation import check_is_fitted

from .._checks import check_choice, check_count, check_flag, check_number, check_weights, warn
from ..numerics._types import Array, Seed
from ..posterior._markov import Markov, draw_path, filter_rows, log_joint
from ..samplers._gos_chain import Series
from ._base import BaseChainEstimator
from ._gos_predictions import SeriesReader
from ._gos_states import States, decode, smooth
from ._inputs import KEYWORD, Rows, fill_gaps, read_rows, restore_columns
from ._sequences import lengths_or_target, make_series

ALGORITHMS = ("viterbi", "map")
_STRUCTURE = {"groups": True, "lengths": True, "exposure": True}
# Scores and bands use as many draws as read about this many rows of the training data, but 32 or
# more. The number is fixed by the fit, so that no row's result depends on how many follow it.
_MOST_READINGS, _FEWEST_DRAWS = 2**22, 32


class BaseSegmenter(DensityMixin, BaseChainEstimator):
    """An estimator for sequences, whose draws and whose consensus are `States`."""

    __metadata_request__fit: ClassVar[dict[str, bool]] = _STRUCTURE
    __metadata_request__predict: ClassVar[dict[str, bool]] = _STRUCTURE
    __metadata_request__predict_proba: ClassVar[dict[str, bool]] = _STRUCTURE
    __metadata_request__score: ClassVar[dict[str, bool]] = _STRUCTURE

    _consensus: tuple[Array, ...]
    _atoms: Array  # the predictive of each of the consensus's clusters
    _algorithm: str
    _first_group: Array | None
    means_: Array

    def _encode(self, values: Array, structure: dict[str, Any]) -> Series:
        data = self._likelihood._encode(values, structure["exposure"])
        return make_series(data, structure["groups"], structure["lengths"])

    def _read_values(self, X: Any, **keywords: Any) -> tuple[Array, dict[str, Any]]:
        check_is_fitted(self)
        layout, lengths = dict(self._layout), keywords.pop("lengths")
        # However the training rows were cut, these may be cut either way. Only forgetting the
        # groups altogether is refused, since that would chain unrelated rows in silence.
        cut = lengths is not None or keywords["groups"] is not None
        if cut and not isinstance(layout["groups"], tuple):
            layout["groups"] = None if keywords["groups"] is None else KEYWORD
        values, structure, _ = read_rows(self, X, keywords, layout, self._likelihood._takes_symbols)
        return values, structure | {"lengths": lengths}

    def _hidden_markov(self, series: Series) -> tuple[Markov, Array, Array]:
        """Return the consensus's chances, where sequences begin, and the rows' log densities."""
        states = States(*self._consensus)
        table = states.table(self._likelihood._rows(series.data), self._atoms)
        return states.markov(), series.first, table

    def _labels(self, series: Series) -> Array:
        return series.as_given(decode(*self._hidden_markov(series), self._algorithm))

    def _reader(self, series: Series) -> SeriesReader:
        draws = [States(*draw) for chain in self._mixtures for draw in chain]
        count = min(len(draws), max(_MOST_READINGS // self._n_rows, _FEWEST_DRAWS))
        picks = np.linspace(0, len(draws) - 1, count).round().astype(int)
        return SeriesReader(self._likelihood, [draws[j] for j in picks], series)

    def predict(
        self, X: ArrayLike, lengths: Rows = None, *, groups: Rows = None, exposure: Rows = None
    ) -> Array:
        """Give each row a state, by the estimator's `algorithm`.

        Parameters
        ----------
        X, lengths, groups, exposure
            As in :meth:`fit`.

        Returns
        -------
        ndarray of shape (n_samples,)
            Labels below ``n_clusters_``.
        """
        return self._labels(self._read(X, lengths=lengths, groups=groups, exposure=exposure))

    def decode(
        self,
        X: ArrayLike,
        lengths: Rows = None,
        algorithm: str | None = None,
        *,
        groups: Rows = None,
        exposure: Rows = None,
    ) -> tuple[float, Array]:
        """Find the states, and their log probability together with the rows.

        Parameters
        ----------
        X, lengths, groups, exposure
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
        series = self._read(X, lengths=lengths, groups=groups, exposure=exposure)
        algorithm = self._algorithm if algorithm is None else algorithm
        model = self._hidden_markov(series)
        path = decode(*model, check_choice(algorithm, "algorithm", ALGORITHMS))
        jacobian = float(self._likelihood._log_jacobian(series.data).sum())
        return log_joint(*model, path) + jacobian, series.as_given(path)

    def predict_proba(
        self, X: ArrayLike, lengths: Rows = None, *, groups: Rows = None, exposure: Rows = None
    ) -> Array:
        """Give each row's probability of each state, given its whole sequence.

        Parameters
        ----------
        X, lengths, groups, exposure
            As in :meth:`fit`.

        Returns
        -------
        ndarray of shape (n_samples, n_clusters_)
            Rows sum to one.
        """
        series = self._read(X, lengths=lengths, groups=groups, exposure=exposure)
        return series.as_given(smooth(*self._hidden_markov(series)))

    def filter_proba(
        self, X: ArrayLike, lengths: Rows = None, *, groups: Rows = None, exposure: Rows = None
    ) -> Array:
        """Give each row's probability of each state, given that row and earlier ones alone.

        The parameters come from the whole of the training data, so for a backtest, fit on the past.

        Parameters
        ----------
        X, lengths, groups, exposure
            As in :meth:`fit`.

        Returns
        -------
        ndarray of shape (n_samples, n_clusters_)
            Rows sum to one.
        """
        series = self._read(X, lengths=lengths, groups=groups, exposure=exposure)
        markov, first, table = self._hidden_markov(series)
        filter_rows(markov, first, table)
        return series.as_given(table)

    def change_proba(
        self, X: ArrayLike, lengths: Rows = None, *, groups: Rows = None, exposure: Rows = None
    ) -> Array:
        """Give each row's probability of a state other than that of the row before.

        It is averaged over the posterior, and allows for states that the fit never saw.

        Parameters
        ----------
        X, lengths, groups, exposure
            As in :meth:`fit`.

        Returns
        -------
        ndarray of shape (n_samples,)
            Zero at the first row of each sequence.
        """
        series = self._read(X, lengths=lengths, groups=groups, exposure=exposure)
        return series.as_given(self._reader(series).changes())

    def level(
        self,
        X: ArrayLike,
        lengths: Rows = None,
        *,
        coverage: float = 0.9,
        groups: Rows = None,
        exposure: Rows = None,
    ) -> Bunch:
        """Estimate the mean of each row's state, with a credible band.

        It is averaged over the posterior, and allows for states that the fit never saw.

        Parameters
        ----------
        X, lengths, groups, exposure
            As in :meth:`fit`.
        coverage : float, default=0.9
            Probability within the band, which has equal tails.

        Returns
        -------
        Bunch
            `mean`, `median`, `lower` and `upper`, each with a line for each row and the columns of
            `means_`.
        """
        series = self._read(X, lengths=lengths, groups=groups, exposure=exposure)
        return self._reader(series).level(check_number(coverage, "coverage", 0, 1))

    def segments(
        self, X: ArrayLike, lengths: Rows = None, *, groups: Rows = None, exposure: Rows = None
    ) -> dict[str, Array]:
        """List the runs of rows that :meth:`predict` puts in one state.

        Parameters
        ----------
        X, lengths, groups, exposure
            As in :meth:`fit`.

        Returns
        -------
        dict of ndarray of shape (n_segments,)
            ``pandas.DataFrame`` accepts it. It has "sequence" (the group, or a number from 0),
            "start" and "end" (the first and last row of X), "n_rows", "state", "probability"
            (that of the state among the named ones), "p_new" (that of a state that the fit never
            saw), and the state's "level", or "level_0", "level_1", ... if `means_` has several
            columns. Both probabilities are means over the rows.
        """
        values, structure = self._read_values(X, lengths=lengths, groups=groups, exposure=exposure)
        series = self._encode(values, structure)
        model, rows = self._hidden_markov(series), series.in_sequence(np.arange(len(values)))
        path = decode(*model, self._algorithm)
        starts = np.flatnonzero(series.first | (path != np.roll(path, 1)))
        sizes = np.diff(starts, append=len(path))
        chances = smooth(*model)[np.arange(len(path)), path]
        novelty = SeriesReader(self._likelihood, [States(*self._consensus)], series).novelty()
        names, levels = structure["groups"], self.means_[path[starts]].T
        return {
            "sequence": np.cumsum(series.first)[starts] - 1
            if names is None
            else names[rows[starts]],
            "start": rows[starts],
            "end": rows[starts + sizes - 1],
            "n_rows": sizes,
            "state": path[starts],
            "probability": np.add.reduceat(chances, starts) / sizes,
            "p_new": np.add.reduceat(novelty, starts) / sizes,
        } | {f"level_{j}" if len(levels) > 1 else "level": line for j, line in enumerate(levels)}

    def score_samples(
        self, X: ArrayLike, lengths: Rows = None, *, groups: Rows = None, exposure: Rows = None
    ) -> Array:
        """Compute each row's predictive log density, given the earlier rows of its sequence.

        A run at a level that the fit never saw pays for its first rows, and is then predicted
        from itself.

        Parameters
        ----------
        X, lengths, groups, exposure
            As in :meth:`fit`.

        Returns
        -------
        ndarray of shape (n_samples,)
            Normalised log densities. Their sum corresponds to hmmlearn's ``score``.
        """
        series = self._read(X, lengths=lengths, groups=groups, exposure=exposure)
        return series.as_given(self._reader(series).log_density())

    def score(
        self,
        X: ArrayLike,
        y: Any = None,
        sample_weight: Rows = None,
        *,
        lengths: Rows = None,
        groups: Rows = None,
        exposure: Rows = None,
    ) -> float:
        """Compute the mean of :meth:`score_samples`.

        Parameters
        ----------
        X, y, lengths, groups, exposure
            As in :meth:`fit`.
        sample_weight : array-like of shape (n_samples,), default=None
            Weights of the rows in the mean.

        Returns
        -------
        float
            Mean log density of a row; higher is better.
        """
        lengths = lengths_or_target(X, y, lengths)
        scores = self.score_samples(X, lengths, groups=groups, exposure=exposure)
        return float(np.average(scores, weights=check_weights(sample_weight, len(scores))))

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
            `means_`. Otherwise only `mean` leaves out the clusters of outliers.
        """
        check_is_fitted(self)
        n_steps = check_count(n_steps, "n_steps")
        future = self._future_exposure(future_exposure, n_steps, "future_exposure")
        uncut = groups is None and not isinstance(self._layout["groups"], tuple)
        one = [len(X)] if uncut and self._layout["groups"] == KEYWORD else None  # type: ignore[arg-type]
        series = self._read(X, lengths=one, groups=groups, exposure=exposure)
        several = States(*self._consensus).beginnings.sum() > 1.5
        if uncut and several and len(series.first) == self._n_rows:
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
        return self._reader(series).forecast(n_steps, coverage, future)

    def sample(
        self, n_samples: int = 1, random_state: Seed = None, *, exposure: Rows = None
    ) -> tuple[Array, Array]:
        """Draw one sequence from the Markov summary: `startprob_`, `transmat_` and the states.

        Parameters
        ----------
        n_samples : int, default=1
            Number of rows.
        random_state : int, RandomState or Generator, default=None
            Source of randomness; None takes the estimator's.
        exposure : float or array-like of shape (n_samples,), default=None
            Needed if the fit had exposure, as a keyword or as a column.

        Returns
        -------
        X : ndarray of shape (n_samples, n_features)
            The rows, in time order. A groups column holds the first group of the training data.
        labels : ndarray of shape (n_samples,)
            Their states.
        """
        check_is_fitted(self)
        n, rng = check_count(n_samples, "n_samples"), self._rng(random_state)
        exposure, states = self._future_exposure(exposure, n), States(*self._consensus)
        markov, first, table = states.markov(), np.arange(n) == 0, np.zeros((n, len(states.steps)))
        filter_rows(markov, first, table)
        labels = draw_path(rng, markov, first, table)
        picks = rng.choice(len(states.sizes), n, p=states.sizes / states.sizes.sum())
        picks = np.where(picks < len(states.steps), labels, picks)
        blank = self._blank_rows(n, exposure)
        values = self._likelihood._decode(
            self._likelihood._complete(rng, blank, self._atoms, picks)
        )
        groups = None if self._first_group is None else np.repeat(self._first_group, n)
        structure = {"exposure": exposure, "groups": groups}
        return restore_columns(values, structure, self._layout), labels

    def impute(
        self,
        X: ArrayLike,
        lengths: Rows = None,
        *,
        draw: bool = False,
        random_state: Seed = None,
        groups: Rows = None,
        exposure: Rows = None,
    ) -> Array:
        """Fill the missing cells, given the rest of their sequence.

        It is averaged over the posterior, and allows for states that the fit never saw.

        Parameters
        ----------
        X, lengths, groups, exposure
            As in :meth:`fit`. `X` is not changed.
        draw : bool, default=False
            False fills in the mean, or the most probable symbol. True fills in a draw.
        random_state : int, RandomState or Generator, default=None
            Source of randomness for draws; None takes the estimator's.

        Returns
        -------
        ndarray of shape (n_samples, n_features)
            `X` with no cell missing.
        """
        values, structure = self._read_values(X, lengths=lengths, groups=groups, exposure=exposure)
        series = self._encode(values, structure)
        rng = self._rng(random_state) if check_flag(draw, "draw") else None
        guesses = self._reader(series).complete(rng)
        filled = fill_gaps(values, self._likelihood._decode(series.as_given(guesses)))
        return restore_columns(filled, structure, self._layout)
