"""The base of every estimator: the parameters of a run, the fitted state, and a family's hooks."""

import os
from collections.abc import Collection, Mapping
from dataclasses import KW_ONLY, field
from typing import Any, ClassVar, Self

from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted

from ..common._parameters import shares_parameters, with_defaults
from ..inference._sampling import Draws
from ..inference.targets._base import Target
from ..inputs._rows import Keywords, Rows
from ..inputs.encoders._base import Encoder
from ..likelihoods._names import make_likelihood
from ..numerics._types import Seed
from ..posterior._summary import Attributes
from ._docs import EXPOSURE, FUTURE_EXPOSURE
from ._keywords import add_keywords, withdraw_column_requests
from ._sources import Source
from .saving._state import pack, unpack

# Only some fits of a family have these, so a fit must not leave those of the last one.
_OCCASIONAL = ("feature_names_in_", "coef_", "intercept_")


@shares_parameters
class BaseChainEstimator(BaseEstimator):
    """An estimator that is fitted by Markov chains.

    ``_fitting.learn`` calls the hooks below, which change nothing. A regressor has none of its own,
    since it fits a mixture.
    """

    n_components: int | None = None
    _: KW_ONLY
    exposure_feature: str | int | None = None
    n_draws: int | str = "auto"
    n_warmup: int | str = "auto"
    target_rhat: float = 1.1
    target_ess: float = 50
    max_draws: int | str = "auto"
    thin: int = 1
    n_chains: int = 4
    n_jobs: int | None = None
    random_state: Seed = None
    warm_start: bool = False
    verbose: bool | int = False
    checkpoint: str | os.PathLike | None = None

    _encoder: Any = field(init=False)
    _draws: Draws = field(init=False)
    _summary: Any = field(init=False)

    # The keywords of row structure, each with its entry in a docstring.
    _keywords: ClassVar[dict[str, str]] = {"exposure": EXPOSURE}
    _future_keywords: ClassVar[dict[str, str]] = {"exposure": FUTURE_EXPOSURE}  # for rows to come
    _fit_keywords: ClassVar[dict[str, str]] = {}  # for the training rows alone
    _unrouted: ClassVar[tuple[str, ...]] = ()  # those that it accepts but has no use for
    _notes: ClassVar[dict[str, str]] = {}  # what it adds to the docstrings of shared methods
    _choices: ClassVar[Mapping[str, Collection[str]]] = {}  # of parameters that are words
    _takes_shards: ClassVar[bool] = False

    def _read(self, X: Any, y: Any, keywords: Keywords) -> Source:
        """Check the arguments of ``fit``, and choose the rows to fit."""
        raise NotImplementedError

    def _bind(self, source: Source) -> tuple[Encoder, Rows]:
        """Fix from those rows how all rows are encoded; return also the rows as they are fitted."""
        raise NotImplementedError

    def _build_target(self, encoder: Any, data: Any) -> Target:
        """Check the prior's parameters, and return the posterior given these encoded rows."""
        raise NotImplementedError

    def _summarise(self, encoder: Any, target: Any, draws: Draws) -> Attributes:
        """Name the clusters; return `_summary`, `leaves_` or `labels_`, and what else it lacks."""
        raise NotImplementedError

    def _chosen_prior(self) -> dict[str, Any]:
        """Return the parameters of the prior on partitions that the fit took from the values."""
        return {}

    def _adopt(self, attributes: Attributes) -> Self:
        """Become a fitted model at one stroke, so that a failure before this changes nothing."""
        self.__dict__ = {k: x for k, x in vars(self).items() if k not in _OCCASIONAL} | attributes
        return self

    def _predictor(self) -> Any:
        """Return what reads and predicts new rows."""
        check_is_fitted(self)
        return self._summary.predictor(self._encoder, self._draws.pooled())

    def __init_subclass__(cls, **kwargs: Any) -> None:
        if cls.__module__.startswith("sknpb."):  # a user's subclass inherits in the usual way
            add_keywords(cls)
        super().__init_subclass__(**kwargs)

    def get_metadata_routing(self) -> Any:
        """Get the requests for metadata, which leave out any that comes from a column of X.

        So with `groups_feature` set, a search's ``groups`` go to its splitter alone.

        Returns
        -------
        MetadataRequest
            As in scikit-learn.
        """
        return withdraw_column_requests(self, super().get_metadata_routing())

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        try:
            likelihood = make_likelihood(self.likelihood)
            counts, symbols = likelihood._takes_counts, likelihood._takes_symbols
        except ValueError:  # it is "auto", or fit will raise
            counts = symbols = False
        if hasattr(self, "sample_y"):  # a regressor's likelihood is that of y
            tags.target_tags.multi_output, tags.target_tags.positive_only = True, counts
        else:
            tags.input_tags.positive_only = tags.input_tags.sparse = counts
            tags.input_tags.string = tags.input_tags.categorical = symbols
        return tags

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "posterior_")

    def __getstate__(self) -> dict[str, Any]:
        return pack(super().__getstate__())

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(with_defaults(type(self), unpack(state, type(self).__name__)))
