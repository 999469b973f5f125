"""The methods and attributes of a fitted mixture."""

import functools
from collections.abc import Iterator
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import softmax
from sklearn.base import DensityMixin
from sklearn.utils import Bunch
from sklearn.utils.validation import check_is_fitted

from .._checks import check_count, check_flag, check_weights
from ..likelihoods._base import Data
from ..likelihoods._mixture import mixture_log_density
from ..numerics._types import Array, Rng, Seed
from ..samplers._exchangeable_sweep import default_moves
from ._base import BaseChainEstimator
from ._consensus import Consensus
from ._credible import band
from ._inputs import fill_gaps, restore_columns

# A predictive in parts: atoms, weights, and any column of those for each row.
Parts = Iterator[tuple[Array, Array, Array | None]]


class BaseMixture(DensityMixin, BaseChainEstimator):
    """A mixture of rows that are independent given the clusters. Subclasses supply the chains."""

    __metadata_request__fit: ClassVar[dict[str, bool]] = {"exposure": True}
    __metadata_request__predict: ClassVar[dict[str, bool]] = {"exposure": True}
    __metadata_request__predict_proba: ClassVar[dict[str, bool]] = {"exposure": True}
    __metadata_request__score: ClassVar[dict[str, bool]] = {"exposure": True}

    def _encode(self, values: Array, structure: dict[str, Any]) -> Data:
        return self._likelihood._encode(values, structure["exposure"])

    def _sweep_work(self) -> float:
        n, size = self._n_rows, self._likelihood._n_parameters()
        # Rows beyond those that the collapsed moves visit cost about a tenth as much. The last
        # term is for factoring covariances.
        return (default_moves(n, size).gibbs + n / 10) * (size + 50) + 16 * size**1.5

    def _guess_labels(self, values: Array, structure: dict[str, Any]) -> Array:
        return self._cluster_scores(self._encode(values, structure)).argmax(axis=1)

    def _keep_clusters(self, found: Consensus) -> None:
        self._pieces = (found.atoms, found.atom_weights, found.owners)
        self._describe_clusters(found.labels, found.sizes, found.estimates)

    def _describe_clusters(self, labels: Array, sizes: Array, estimates: Array) -> None:
        self.labels_, self.n_clusters_, self.weights_ = labels, len(sizes), sizes / sizes.sum()
        self.means_, self.covariances_, self.precisions_ = self._likelihood._moments(estimates)

    def _cluster_scores(self, data: Data) -> Array:
        return mixture_log_density(self._likelihood._rows(data), *self._pieces, data.groups)

    def _predictive(self) -> tuple[Array, Array]:
        """Pool the kept draws' predictive mixtures; return their atoms and weights."""
        pairs = (parts[:2] for chain in self._mixtures for parts in chain)
        weights, atoms = zip(*pairs, strict=True)
        pooled = np.concatenate(weights) / len(weights)
        possible = pooled.reshape(len(pooled), -1).any(axis=1)
        return np.concatenate(atoms)[possible], pooled[possible]

    def _parts(self, data: Data) -> Parts:
        yield *self._predictive(), data.groups

    def _pool(self, data: Data, parts: Parts) -> Array:
        rows = self._likelihood._rows(data)
        fits = (mixture_log_density(rows, *part[:2], None, part[2]) for part in parts)
        return functools.reduce(np.logaddexp, fits)[:, 0]

    def _log_density(self, data: Data) -> Array:
        return self._pool(data, self._parts(data))

    def _score_rows(self, data: Data) -> Array:
        """Return `_log_density` in the user's units."""
        return self._log_density(data) + self._likelihood._log_jacobian(data)

    def _density_band(self, data: Data, coverage: float) -> Bunch:
        """Return the density as a band, which is only a mean if no weights are drawn."""
        return Bunch(mean=np.exp(self._score_rows(data)))

    def _band_of(self, data: Data, predictive: Parts, drawn: Parts, coverage: float) -> Bunch:
        """Summarise the rows' densities under drawn mixtures, whose mean is the predictive."""
        rows, jacobian = self._likelihood._rows(data), self._likelihood._log_jacobian(data)
        fits = [mixture_log_density(rows, *part[:2], None, part[2])[:, 0] for part in drawn]
        found = band(np.exp(np.array(fits) + jacobian), coverage)
        found.mean = np.exp(self._pool(data, predictive) + jacobian)
        return found

    def fit(self, X: ArrayLike, y: Any = None, *, exposure: ArrayLike | None = None) -> Self:
        """Draw from the posterior. If this fails or is interrupted, an earlier fit is kept.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The rows. NaN is missing at random.
        y : ignored
            Present for pipelines.
        exposure : array-like of shape (n_samples,), default=None
            With the Poisson likelihood, what each row's rates are multiplied by.

        Returns
        -------
        self
            The fitted estimator.
        """
        return self._fit(X, exposure=exposure)

    def fit_predict(
        self, X: ArrayLike, y: Any = None, *, exposure: ArrayLike | None = None
    ) -> Array:
        """Fit, and return ``labels_``.

        Parameters
        ----------
        X, y, exposure
            As in :meth:`fit`.

        Returns
        -------
        ndarray of shape (n_samples,)
            The same as ``fit(X).predict(X)``.
        """
        return self._fit(X, exposure=exposure).labels_.copy()

    def predict(self, X: ArrayLike, *, exposure: ArrayLike | None = None) -> Array:
        """Give each row its most probable cluster.

        Parameters
        ----------
        X, exposure
            As in :meth:`fit`.

        Returns
        -------
        ndarray of shape (n_samples,)
            Labels below ``n_clusters_``.
        """
        data = self._read(X, exposure=exposure)
        return self._cluster_scores(data).argmax(axis=1)

    def predict_proba(self, X: ArrayLike, *, exposure: ArrayLike | None = None) -> Array:
        """Give each row's probability of each cluster, were it in one of them.

        Parameters
        ----------
        X, exposure
            As in :meth:`fit`.

        Returns
        -------
        ndarray of shape (n_samples, n_clusters_)
            Rows sum to one. Doubt about the clusters themselves is in ``posterior_``.
        """
        data = self._read(X, exposure=exposure)
        return softmax(self._cluster_scores(data), axis=1)

    def score_samples(self, X: ArrayLike, *, exposure: ArrayLike | None = None) -> Array:
        """Compute the posterior predictive log density, which allows for an unseen cluster.

        Parameters
        ----------
        X, exposure
            As in :meth:`fit`.

        Returns
        -------
        ndarray of shape (n_samples,)
            The normalised log density of each row's observed cells.
        """
        data = self._read(X, exposure=exposure)
        return self._score_rows(data)

    def score(
        self,
        X: ArrayLike,
        y: Any = None,
        sample_weight: ArrayLike | None = None,
        *,
        exposure: ArrayLike | None = None,
    ) -> float:
        """Compute the mean of :meth:`score_samples`.

        Parameters
        ----------
        X, y, exposure
            As in :meth:`fit`.
        sample_weight : array-like of shape (n_samples,), default=None
            Weights of the rows in the mean.

        Returns
        -------
        float
            Mean log density; higher is better.
        """
        scores = self.score_samples(X, exposure=exposure)
        return float(np.average(scores, weights=check_weights(sample_weight, len(scores))))

    def sample(
        self, n_samples: int = 1, random_state: Seed = None, *, exposure: ArrayLike | None = None
    ) -> tuple[Array, Array]:
        """Draw independent rows from the posterior predictive.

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
            The rows, not sorted by cluster.
        labels : ndarray of shape (n_samples,)
            Their clusters, drawn from :meth:`predict_proba`.
        """
        check_is_fitted(self)
        return self._draw_rows(
            self._rng(random_state), check_count(n_samples, "n_samples"), exposure
        )

    def _draw_rows(
        self,
        rng: Rng,
        n: int,
        exposure: Any,
        names: Array | None = None,
        groups: Array | None = None,
    ) -> tuple[Array, Array]:
        """Draw rows, for any groups with these names and numbers."""
        exposure = self._future_exposure(exposure, n)
        atoms, weights = self._predictive()
        if groups is None:
            picks = rng.choice(len(atoms), size=n, p=weights)
        else:  # each group's cumulative weights run from its number to the next
            picks = np.searchsorted(np.cumsum(weights.T), groups + rng.random(n))
            picks = np.clip(picks - groups * len(atoms), 0, len(atoms) - 1)
        blank = self._blank_rows(n, exposure)._replace(groups=groups)
        drawn = blank._replace(values=self._likelihood._complete(rng, blank, atoms, picks))
        return self._label_drawn(rng, drawn, {"exposure": exposure, "groups": names})

    def _label_drawn(self, rng: Rng, drawn: Data, structure: dict[str, Any]) -> tuple[Array, Array]:
        """Return drawn rows as the user would give them, and clusters drawn for them."""
        scores, values = self._cluster_scores(drawn), self._likelihood._decode(drawn.values)
        labels = (scores + rng.gumbel(size=scores.shape)).argmax(axis=1)
        return restore_columns(values, structure, self._layout), labels

    def impute(
        self,
        X: ArrayLike,
        *,
        draw: bool = False,
        random_state: Seed = None,
        exposure: ArrayLike | None = None,
    ) -> Array:
        """Fill the missing cells from the posterior predictive, given the rest of their row.

        Parameters
        ----------
        X, exposure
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
        return self._impute(X, draw, random_state, exposure=exposure)

    def _impute(self, X: Any, draw: bool, random_state: Seed, **keywords: Any) -> Array:
        values, structure = self._read_values(X, **keywords)
        data = self._encode(values, structure)
        rng = self._rng(random_state) if check_flag(draw, "draw") else None
        incomplete = np.isnan(data.values).any(axis=1)
        guess = data.values.copy()
        if incomplete.any():
            guess[incomplete] = self._fill(data.take(incomplete), rng)
        filled = fill_gaps(values, self._likelihood._decode(guess))
        return restore_columns(filled, structure, self._layout)

    def _fill(self, data: Data, rng: Rng | None) -> Array:
        likelihood, total = self._likelihood, self._log_density(data)
        rows = likelihood._rows(data)
        chances = (
            (atom[0], np.exp(mixture_log_density(rows, atom, weight, None, columns)[:, 0] - total))
            for atoms, weights, columns in self._parts(data)
            for atom, weight in zip(atoms[:, None], weights[:, None], strict=True)
        )
        if rng is None:
            means = (chance[:, None] * likelihood._expect(data, atom) for atom, chance in chances)
            return likelihood._best_guess(functools.reduce(np.add, means))
        left, picks, atoms = rng.random(len(total)), np.zeros(len(total), dtype=np.int64), []
        for atom, chance in chances:
            left -= chance
            picks += left > 0
            atoms.append(atom)
        return likelihood._complete(rng, data, np.array(atoms), np.minimum(picks, len(atoms) - 1))
