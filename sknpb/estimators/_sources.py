"""Where a fit's rows come from: memory, a selection among weighted rows, or shards."""

import dataclasses
import functools
from typing import Any, Self

import numpy as np
from sklearn.metrics import pairwise_distances_argmin

from ..common._checks import check_weights
from ..common._parameters import is_auto
from ..inference._chains import stride_for
from ..inference._misfit import find_misfit
from ..inference._run_length import MOST_LABELS
from ..inference.targets._sharded import ShardedTarget
from ..inputs._columns import Columns, find_columns
from ..inputs._repeats import select_rows
from ..inputs._rows import Keywords, Rows
from ..inputs._schema import CATEGORY, INTEGER
from ..inputs._shards import SHARD_STRIDE, Shards
from ..inputs._survey import Survey, take_survey
from ..inputs.encoders._base import Encoder, cell_kind
from ..likelihoods import Mixed
from ..likelihoods._base import Data, Likelihood
from ..likelihoods.mixed._columns import Column
from ..numerics._types import Array
from ..posterior import Posterior
from ..posterior._summary import Attributes


@dataclasses.dataclass(frozen=True)
class Source:
    """Rows in memory, each of which is fitted once."""

    columns: Columns
    rows: Rows  # to bind the encoder on
    dequantises: bool = False  # whether ties on an uneven grid are spread over their cells

    @staticmethod
    def read(model: Any, X: Any, keywords: Keywords, named: Likelihood | None) -> "Source":
        """Check a table for a likelihood that the user has named, or for "auto"."""
        columns, table = find_columns(model, X, keywords, symbols := cell_kind(named))
        return Source(columns, columns.read(table, keywords, symbols), is_auto(model.likelihood))

    def replace(self, **changes: Any) -> Self:
        """Return a source that differs in these fields."""
        return dataclasses.replace(self, **changes)

    def describe_columns(self) -> list[Column]:
        """Add to each modelled column's title and place what its type says."""
        columns = self.columns
        kinds = {} if columns.schema is None else dict(enumerate(columns.schema.kinds))
        pairs = zip(columns.titles, columns.places, strict=True)
        return [Column(x, j, kinds.get(j) == INTEGER, kinds.get(j) == CATEGORY) for x, j in pairs]

    def identity(self) -> dict[str, Any]:
        """Return what it adds to the rows' structure in the fingerprint."""
        return {}

    def over_all_rows(self, encoder: Encoder, target: Any) -> tuple[Encoder, Any]:
        """Turn the target of `rows` into the one to sample."""
        return encoder, target

    def find_misfit(self, target: Any, posterior: Posterior, rows: Rows) -> str | None:
        """Say how the likelihood fails the rows, if it does."""
        return find_misfit(target, posterior, rows.values, rows.exposure)

    def for_given_rows(self, found: Attributes, target: Any) -> Attributes:
        """Make the attributes describe the rows that the user gave."""
        return found


@dataclasses.dataclass(frozen=True, kw_only=True)
class SelectedSource(Source):
    """Its `rows` are those that ``inputs._repeats`` selects from the `given` ones."""

    given: Rows
    places: Array | None = None  # as in a `Selection`; None if all are fitted as they came
    repeats: str = "independent"

    @classmethod
    def select(cls, source: Source, likelihood: Likelihood, weights: Any, reading: str) -> Self:
        """Choose among rows, given their weights and the likelihood that all of them suggest."""
        given, columns, values = source.rows, source.columns, source.rows.values
        whole = cls(columns, given, reading != "independent", given=given)
        if isinstance(likelihood, Mixed):  # copies may differ in an identifier
            values = values[:, likelihood._modelled(columns.titles)]
        elif reading == "auto" and likelihood._is_fixed:
            reading = "independent"
        others = [x for x in (given.groups, given.exposure) if x is not None]
        if not (found := select_rows(values, others, check_weights(weights, len(given)), reading)):
            return whole
        rows = given.take(found.rows).replace(weights=found.weights)
        repeats = "copies" if found.has_copies else "independent"
        return whole.replace(rows=rows, places=found.places, repeats=repeats)

    def identity(self) -> dict[str, Any]:
        return {} if self.places is None else {"weights": self.rows.weights}

    def for_given_rows(self, found: Attributes, target: Any) -> Attributes:
        found = found | {"repeats_": self.repeats}
        if self.places is None:
            return found
        encoder, posterior, places = found["_encoder"], found["posterior_"], self.places.copy()
        leaves = found["leaves_"][places]
        if len(absent := np.flatnonzero(places < 0)):
            # A row with no weight is in no draw, so it follows the one whose chances are nearest.
            predictor = found["_summary"].predictor(encoder, [])
            data = encoder.encode(self.given.take(absent))
            leaves[absent] = predictor.leaves(data)
            chances = map(predictor.probabilities, (data, target.data))
            places[absent] = pairwise_distances_argmin(*chances)
        found |= found["_summary"].of_rows(leaves)
        if "spike_proba_" in found:
            found["spike_proba_"] = found["spike_proba_"][places]
        n_chains, n_draws, _ = posterior.labels.shape
        step = stride_for(n_draws, MOST_LABELS // (n_chains * len(places)))
        labels = posterior.labels[:, step - 1 :: step].take(places, axis=2)
        posterior = Posterior(labels, posterior.trace, posterior.label_stride * step)
        return found | {"posterior_": posterior, "_encoder": encoder.for_given_rows(places)}


def _encode(encoder: Encoder, table: Any) -> Data:
    return encoder.encode(encoder.read(table, {}))


def _predict(table: Any, first: int, argument: tuple[Any, str]) -> Array:
    predictor, method = argument
    return getattr(predictor, method)(_encode(predictor.encoder, table))


def predict_shards(shards: Shards, predictor: Any, method: str, sizes: Any = None) -> Any:
    """Apply a method of a mixture's predictor to each shard, lazily if they are Dask's."""
    if method != "log_density":  # the draws need not travel
        predictor = dataclasses.replace(predictor, draws=[])
    shape = (0, predictor.cut.n_clusters()) if method == "probabilities" else (0,)
    empty = np.zeros(shape, {"labels": np.int64, "leaves": np.int32}.get(method, float))
    return shards.map(_predict, (predictor, method), empty, sizes)


def refuse_shard_keywords(keywords: Keywords) -> None:
    """Refuse what has an entry for each row of X in shards."""
    if keywords.get("exposure") is not None:
        raise ValueError(
            "With X in shards, the exposure must be one of its columns. Set exposure_feature."
        )
    if keywords.get("sample_weight") is not None:
        raise ValueError("X in shards takes no sample_weight. Drop it, or pass X in memory.")


@dataclasses.dataclass(frozen=True, kw_only=True)
class ShardedSource(Source):
    """Its `rows` are those of a survey. The chains read all the shards, as they are."""

    shards: Shards
    survey: Survey

    @classmethod
    def open(cls, model: Any, shards: Shards, keywords: Keywords, named: Any) -> Self:
        """Make the first pass."""
        refuse_shard_keywords(keywords)
        if model.repeats == "copies":
            raise ValueError(
                "Copies cannot be found across shards. Call X.drop_duplicates() first, and leave "
                "repeats at 'auto'."
            )
        survey = take_survey(shards)
        try:
            sample = Source.read(model, survey.table(shards.like), keywords, named)
        except ValueError as error:
            raise ValueError(f"In a sample of X's shards: {error}") from error
        return cls(sample.columns, sample.rows, shards=shards, survey=survey)

    @property
    def sizes(self) -> list[int]:
        """The rows in each shard."""
        return [self.survey.sizes.get(j, 0) for j in range(len(self.shards.parts))]

    def describe_columns(self) -> list[Column]:
        untied = self.survey.untied  # a tie anywhere makes it NaN, and so no identifier
        return [x._replace(untied_pairs=untied[x.place]) for x in super().describe_columns()]

    def identity(self) -> dict[str, Any]:
        # Released fingerprints have the second key.
        return {"shards": (self.sizes, self.survey.checksum), "sample_weight": None}

    def over_all_rows(self, encoder: Encoder, target: Any) -> tuple[Encoder, Any]:
        spans = np.array([SHARD_STRIDE * np.arange(len(self.sizes)), self.sizes])
        sample = target.data.take(slice(len(self.survey.keys)))
        encode = functools.partial(_encode, encoder)
        model = target.likelihood, sample, target.n_components, target.prior
        target = ShardedTarget(*model, self.shards, encode, spans).holding_row_parameters()
        return encoder.replace(likelihood=target.likelihood), target

    def find_misfit(self, target: Any, posterior: Posterior, rows: Rows) -> str | None:
        labelled = rows.take(slice(target.n_labelled))
        return super().find_misfit(target.in_memory(target.data), posterior, labelled)

    def for_given_rows(self, found: Attributes, target: Any) -> Attributes:
        predictor = found["_summary"].predictor(found["_encoder"], [])
        posterior = found["posterior_"]
        leaves = predict_shards(self.shards, predictor, "leaves", self.sizes)
        return found | {
            "posterior_": Posterior(posterior.labels[..., :0], posterior.trace),
            **found["_summary"].of_rows(leaves),
            "repeats_": "independent",
        }
