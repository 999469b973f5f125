"""The base of every estimator: it checks parameters, runs the chains and keeps the draws."""

import copy
import functools
import warnings
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any, ClassVar, Self

import numpy as np
from sklearn.base import BaseEstimator, clone
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils.validation import check_is_fitted

from .. import likelihoods
from .._checks import (
    check_choice,
    check_count,
    check_flag,
    check_jobs,
    is_auto,
    make_rng,
    seed_sequence,
    warn,
)
from ..likelihoods._base import Data, Likelihood
from ..numerics._types import Array, Rng, Seed
from ..posterior import Posterior
from . import _chains
from ._chains import Chain, Monitor, Plan, Run, Setting, resume_chain, run_chains, stride_for
from ._convergence import disagreement, fit_alike
from ._fingerprint import fingerprint
from ._inputs import (
    Layout,
    check_exposure,
    check_future_keyword,
    feature_parameter,
    read_rows,
    structure_columns,
)
from ._run_length import RunLength, RunSchedule, default_length, most_mixtures

# Raise it, and migrate in __setstate__, whenever the fitted attributes change their meaning.
FORMAT_VERSION = 1


def make_likelihood(likelihood: Any) -> Likelihood:
    if isinstance(likelihood, Likelihood):
        return clone(likelihood)
    classes = [getattr(likelihoods, name) for name in likelihoods.__all__]
    named = {name: (cls, args) for cls in classes for name, args in cls._names.items()}
    if not isinstance(likelihood, str) or likelihood not in named:
        raise ValueError(
            f"likelihood must be one of {', '.join(map(repr, named))}, or an instance of a class "
            f"in sknpb.likelihoods; got {likelihood!r}."
        )
    cls, arguments = named[likelihood]
    return cls(**arguments)


class BaseChainEstimator(BaseEstimator, ABC):
    """An estimator that is fitted by Markov chains. Subclasses say how to make and read them."""

    posterior_: Posterior
    _layout: Layout
    _likelihood: Any
    _mixtures: list[list[tuple[Array, ...]]]  # by chain, every `_mixture_stride` draws
    _mixture_stride: int
    _response_names: list[str] | None = None  # those of y, in a regressor's mixture
    _schedule: ClassVar[RunSchedule] = RunSchedule()
    _columns_share_clusters: ClassVar[bool] = True

    def __init__(
        self,
        *,
        n_components: int | None,
        likelihood: str | Likelihood,
        covariance_type: str,
        exposure_feature: str | int | None,
        n_draws: int | str,
        n_warmup: int | str,
        thin: int,
        n_chains: int,
        n_jobs: int | None,
        random_state: Seed,
        warm_start: bool,
        verbose: bool | int,
    ) -> None:
        self.n_components = n_components
        self.likelihood = likelihood
        self.covariance_type = covariance_type
        self.exposure_feature = exposure_feature
        self.n_draws = n_draws
        self.n_warmup = n_warmup
        self.thin = thin
        self.n_chains = n_chains
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.warm_start = warm_start
        self.verbose = verbose

    @abstractmethod
    def _bind_model(self) -> Any:
        """Check and keep the model's own parameters; return all that defines its posterior."""

    @abstractmethod
    def _encode(self, values: Array, structure: dict[str, Any]) -> Any:
        """Turn checked rows into the named tuple of arrays that the other hooks take as `data`."""

    @abstractmethod
    def _sweep_work(self) -> float:
        """Estimate the cost of a sweep from the shape of the data, in units of about 15 ns."""

    @abstractmethod
    def _setting(self, data: Any) -> Setting:
        """Return what makes this model's chains for these rows."""

    @abstractmethod
    def _guess_labels(self, values: Array, structure: dict[str, Any]) -> Array:
        """Label checked rows by the present fit."""

    @abstractmethod
    def _summarise(self, data: Any) -> None:
        """Set the fitted attributes that follow from the draws."""

    def _settle(self, data: Any) -> None:
        """Sample again, or warn, if the draws show that the model's own limits were too tight."""

    def _most_mixtures(self) -> int:
        """Say from how many draws, at most, to keep what predicts new rows."""
        return most_mixtures(self._n_rows, self._schedule)

    def _most_numbers(self) -> int:
        """Say how many numbers those draws may hold."""
        return _chains.MOST_MIXTURE_NUMBERS

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        try:
            likelihood = make_likelihood(self.likelihood)
        except ValueError:  # tags must not raise; fit will
            return tags
        tags.input_tags.positive_only = likelihood._takes_counts
        tags.input_tags.string = tags.input_tags.categorical = likelihood._takes_symbols
        return tags

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "posterior_")

    def __setstate__(self, state: dict[str, Any]) -> None:
        if state.get("_format_version", FORMAT_VERSION) > FORMAT_VERSION:
            raise ValueError(
                f"This model was saved in format {state['_format_version']}, but this sknpb "
                f"reads formats up to {FORMAT_VERSION}. Upgrade sknpb."
            )
        super().__setstate__(state)

    def _check_parameters(self) -> None:
        if self.n_components is not None:
            check_count(self.n_components, "n_components")
        for name, least in (("n_draws", 1), ("n_warmup", 0)):
            if not is_auto(getattr(self, name)):
                check_count(getattr(self, name), f"{name}, if not 'auto',", least)
        check_count(self.thin, "thin")
        check_count(self.n_chains, "n_chains")
        check_jobs(self.n_jobs)
        check_flag(self.warm_start, "warm_start")
        check_flag(self.verbose, "verbose")

    def _fit(self, X: Any, **keywords: Any) -> Self:
        """Fit a copy and then take its state, so that a failure or Ctrl-C loses nothing."""
        draft = copy.copy(self)
        doubt = draft._fit_draft(X, keywords, self)
        if doubt:
            warn(doubt, ConvergenceWarning)  # it may be set to raise
        self.__dict__ = draft.__dict__
        return self

    def _fit_draft(self, X: Any, keywords: dict[str, Any], earlier: Self) -> str | None:
        """Fit in place, never changing an object that `earlier` shares; return any warning."""
        self._summarise(self._draw(X, keywords, earlier))
        doubt = self._doubt()
        self.converged_ = doubt is None
        # Chains that outlast the budget, yet fit alike, are in different modes of equal worth.
        return (
            None if doubt and is_auto(self.n_draws) and fit_alike(self.posterior_.trace) else doubt
        )

    def _draw(self, X: Any, keywords: dict[str, Any], earlier: Self) -> Any:
        """Check everything and run the chains; return the encoded rows."""
        self._check_parameters()
        seeds = seed_sequence(self.random_state).spawn(self.n_chains)
        values, structure = self._bind_data(X, keywords)
        data = self._encode(values, structure)
        self._format_version, self._n_rows = FORMAT_VERSION, len(values)
        self._limit = int(self.n_components or np.iinfo(np.int32).max)
        model = (self._bind_model(), self._make_likelihood(), self.covariance_type, self.n_chains)
        self._fingerprint = fingerprint((values, structure, model))

        n_warmup, n_draws, most_draws = self._run_length()
        warm = self.warm_start and earlier.__sklearn_is_fitted__()
        if warm and self._fingerprint == earlier._fingerprint:
            self._sample(self._resumers(data), 0, n_draws, append=True)
        else:
            guess = earlier._warm_guess(self, values, structure) if warm else None
            self._keys = [int(seed.generate_state(1, np.uint64)[0]) for seed in seeds]
            start = self._setting(data).start
            starters = [functools.partial(start, self._limit, guess, seed) for seed in seeds]
            self.n_iter_ = 0
            self._sample(starters, n_warmup, n_draws, append=False)
            if is_auto(self.n_draws):
                self._extend(data, n_draws, most_draws)
        self._settle(data)
        return data

    def _blind_settings(self) -> dict[str, Any]:
        """Return parameters that keep the prior on partitions, but model columns of counts."""
        columns = {feature_parameter(name) for name in self._layout} & set(self.get_params(False))
        return dict.fromkeys(columns) | {"likelihood": "poisson", "covariance_type": "full"}

    def _draw_prior(self, n: int, width: int, structure: dict[str, Any]) -> Posterior:
        """Run chains on n rows of counts that are all missing, which tell them nothing."""
        blind = clone(self).set_params(**self._blind_settings(), warm_start=False)
        blank = np.full((n, 1 if self._columns_share_clusters else width), np.nan)
        with warnings.catch_warnings(action="ignore", category=UserWarning):  # the fit gave them
            blind._draw(blank, structure | {"exposure": None}, blind)
        return blind.posterior_

    def _extend(self, data: Any, n_draws: int, most_draws: int) -> None:
        """Draw more while the chains disagree."""
        for _ in range(2):
            if fit_alike(self.posterior_.trace):
                break
            n_draws *= 2  # they were still warming up
            self._sample(self._resumers(data), 0, n_draws, append=False)
        while 2 * n_draws <= most_draws and self._doubt(strict=True):
            self._sample(self._resumers(data), 0, n_draws, append=True)
            n_draws *= 2

    def _make_likelihood(self) -> Likelihood:
        return make_likelihood(self.likelihood)

    def _covariance_types(self, likelihood: Likelihood) -> tuple[str, ...]:
        return likelihood._covariance_types

    def _doubt(self, *, strict: bool = False) -> str | None:
        """Say how the chains disagree, if they do. A default run aims to pass when `strict`."""
        return disagreement(self.posterior_.trace)

    def _bind_data(self, X: Any, keywords: dict[str, Any]) -> tuple[Array, dict[str, Any]]:
        likelihood = self._likelihood = self._make_likelihood()
        name, self._response_names = type(likelihood).__name__, None
        # The default stands for "whatever this likelihood has".
        choices = dict.fromkeys(("full", *self._covariance_types(likelihood)))
        check_choice(self.covariance_type, f"With the {name} likelihood, covariance_type", choices)
        values, structure, self._layout = read_rows(
            self, X, keywords, None, likelihood._takes_symbols
        )
        if structure.get("exposure") is not None and not likelihood._takes_exposure:
            raise ValueError(
                f"The {name} likelihood has no exposure. Drop it, or use likelihood='poisson'."
            )
        if likelihood._takes_covariates and "index" not in structure:
            raise ValueError(
                f"The {name} likelihood regresses on an index, which {type(self).__name__} does "
                "not take. Use PSBPMixture or PSBPRegressor."
            )
        likelihood._bind(values, structure.get("exposure"), self.covariance_type)
        return values, structure

    def _warm_guess(self, new: Self, values: Array, structure: dict[str, Any]) -> Array | None:
        """Label the rows of a new fit, if this one can read them."""
        if new.n_features_in_ != self.n_features_in_:
            raise ValueError(
                f"X has {new.n_features_in_} features, but warm_start goes on from a fit with "
                f"{self.n_features_in_}. Set warm_start=False to start afresh."
            )
        same = type(new._likelihood) is type(self._likelihood) and new._layout == self._layout
        if not same or new._likelihood._takes_counts != self._likelihood._takes_counts:
            return None
        with warnings.catch_warnings(action="ignore", category=UserWarning):  # of new symbols
            return self._guess_labels(values, structure)

    def _run_length(self) -> RunLength:
        usual = default_length(self._sweep_work(), self._n_rows, self._schedule)
        return usual._replace(
            n_warmup=usual.n_warmup if is_auto(self.n_warmup) else int(self.n_warmup),
            n_draws=usual.n_draws if is_auto(self.n_draws) else int(self.n_draws),
        )

    def _resumers(self, data: Any) -> list[Callable[..., Any]]:
        resume = functools.partial(resume_chain, self._setting(data), self._limit)
        return [functools.partial(resume, saved) for saved in self._saved]

    def _best_chain(self) -> int:
        return int(self.posterior_.trace["log_likelihood"].mean(axis=1).argmax())

    def _sample(
        self,
        makers: Sequence[Callable[[Monitor], Chain]],
        n_warmup: int,
        n_draws: int,
        append: bool,
    ) -> None:
        """Run the chains, and keep their draws after the earlier ones or in their place."""
        old = self.posterior_ if append else None
        done = old.n_clusters.shape[1] if old else 0
        most_labels = _chains.MOST_LABELS // (self.n_chains * self._n_rows)
        plan = Plan(
            n_warmup,
            n_draws,
            int(self.thin),
            done,
            stride_for(done + n_draws, most_labels),
            max(
                stride_for(done + n_draws, self._most_mixtures() // self.n_chains),
                self._mixture_stride if old else 1,
            ),
        )
        title = type(self).__name__ if self.verbose else None
        runs = run_chains(makers, plan, self._keys, self.n_jobs, title)
        if old:
            runs = [self._prepend(old, j, run, plan) for j, run in enumerate(runs)]
        self.n_iter_ += plan.n_sweeps
        self._saved = [run.saved for run in runs]
        trace = {name: np.stack([run.trace[name] for run in runs]) for name in runs[0].trace}
        self.posterior_ = Posterior(
            np.stack([run.labels for run in runs]), trace, plan.label_stride
        )
        size = sum(part.size for run in runs for mixture in run.mixtures for part in mixture)
        count = len(runs[0].mixtures)
        step = stride_for(count, count * self._most_numbers() // size)
        self._mixtures = [run.mixtures[step - 1 :: step] for run in runs]
        self._mixture_stride = plan.mixture_stride * step

    def _prepend(self, old: Posterior, chain: int, run: Run, plan: Plan) -> Run:
        """Put one chain's earlier draws, thinned as the plan says, before its new ones."""
        labels = plan.label_stride // old.label_stride
        mixtures = plan.mixture_stride // self._mixture_stride
        return Run(
            run.saved,
            {name: np.append(old.trace[name][chain], new) for name, new in run.trace.items()},
            np.concatenate([old.labels[chain, labels - 1 :: labels], run.labels]),
            self._mixtures[chain][mixtures - 1 :: mixtures] + run.mixtures,
        )

    def _modelled_names(self) -> list[str] | None:
        """Name the columns that are not row structure, if they came with names."""
        if not hasattr(self, "feature_names_in_"):
            return self._response_names
        return np.delete(self.feature_names_in_, structure_columns(self._layout)).tolist()

    @property
    def categories_(self) -> list[Array]:
        """Each modelled column's symbols, in the order of `means_`, if the rows are symbols."""
        check_is_fitted(self)
        if not self._likelihood._takes_symbols:
            raise AttributeError("Only a fit with the categorical likelihood has categories_.")
        return [np.fromiter(column, dtype=object) for column in self._likelihood._symbols]

    def _read_values(self, X: Any, **keywords: Any) -> tuple[Array, dict[str, Any]]:
        """Check rows for a fitted model, and split off their structure."""
        check_is_fitted(self)
        return read_rows(self, X, keywords, self._layout, self._likelihood._takes_symbols)[:2]

    def _read(self, X: Any, **keywords: Any) -> Any:
        """Check and encode rows for a fitted model."""
        return self._encode(*self._read_values(X, **keywords))

    def _future_exposure(self, exposure: Any, n: int, name: str = "exposure") -> Array | None:
        """Check the exposure of n rows to come."""
        check_future_keyword(name, self._layout["exposure"], exposure)
        return None if exposure is None else check_exposure(exposure, n)

    def _blank_rows(self, n: int, exposure: Array | None) -> Data:
        """Return n rows with every modelled cell missing."""
        width = self.n_features_in_ - len(structure_columns(self._layout))
        return Data(np.full((n, width), np.nan), exposure)

    def _rng(self, random_state: Seed) -> Rng:
        return make_rng(self.random_state if random_state is None else random_state)
