"""The saved form of an estimator's state, in which private records are dicts."""

from typing import Any

from scipy import sparse

from ...common._index import Checked
from ...inference._sampling import Draws
from ...inputs._clock import Calendar, History
from ...inputs._columns import Columns
from ...inputs._design import Design
from ...inputs._dynamics import StateDynamics
from ...inputs._placement import Placement
from ...inputs._rows import Rows
from ...inputs._schema import Schema
from ...inputs.encoders._base import Encoder
from ...inputs.encoders._covariates import CovariateEncoder
from ...inputs.encoders._grouped import GroupedEncoder
from ...inputs.encoders._indexed import IndexedEncoder
from ...inputs.encoders._series import SeriesEncoder, TransitionInputs
from ...likelihoods._base import Data, SparseCounts
from ...likelihoods._columnwise import Columnwise
from ...posterior.clusters._leaves import Tallies
from ...posterior.clusters._tree import Cut, Tree
from ...posterior.latent._summary import LatentSummary
from ...posterior.mixture._summary import GroupedSummary, MixtureSummary
from ...posterior.probit._summary import ProbitSummary
from ...posterior.sequence._beta_gos import UrnStates
from ...posterior.sequence._summary import SequenceSummary
from ...posterior.sequence._transitions import MarkovStates, NonhomogeneousStates
from ..mixture._stream import Stream
from ._migrations import MIGRATIONS, Unsaved

# Raise it, and add a migration, whenever a released record changes its name, fields or meaning.
FORMAT_VERSION = 3
_RECORDS = {
    cls.__name__: cls
    for cls in (
        *(Encoder, CovariateEncoder, GroupedEncoder, IndexedEncoder, SeriesEncoder),
        *(Columns, Schema, Columnwise, Placement, TransitionInputs),
        *(StateDynamics, Design, Calendar, History),
        *(MixtureSummary, GroupedSummary, ProbitSummary, LatentSummary, SequenceSummary),
        *(Cut, Tree, Tallies, Data),
        *(UrnStates, MarkovStates, NonhomogeneousStates),
        *(Draws, Rows, Stream, Unsaved),
    )
}


def _pack(value: Any) -> Any:
    if _RECORDS.get(name := type(value).__name__) is type(value):
        fields = value._asdict() if isinstance(value, tuple) else vars(value)
        return {"record": name} | {key: _pack(x) for key, x in fields.items()}
    if isinstance(value, SparseCounts):
        return sparse.csr_array(value)
    return tuple(value) if isinstance(value, Checked) else value


def _unpack(value: Any) -> Any:
    if not (isinstance(value, dict) and "record" in value):
        return value
    return _RECORDS[value["record"]](**{k: _unpack(x) for k, x in value.items() if k != "record"})


def pack(state: dict[str, Any]) -> dict[str, Any]:
    """Return a state that names no private class."""
    state = {name: _pack(x) for name, x in state.items()} | {"_format_version": FORMAT_VERSION}
    # Lazy labels hold the way to all the rows, or even the rows.
    return state | {x: None for x in ("labels_", "leaves_") if hasattr(state.get(x), "dask")}


def unpack(state: dict[str, Any], owner: str) -> dict[str, Any]:
    """Invert `pack`, for a state of this format or an earlier one, of a class with this name."""
    version = state.get("_format_version", 2)  # before the third, a regressor did not say
    if version > FORMAT_VERSION:
        raise ValueError(
            f"This model was saved in format {version}, but this sknpb reads formats up to "
            f"{FORMAT_VERSION}. Upgrade sknpb."
        )
    for older in range(version, FORMAT_VERSION) if "posterior_" in state else ():
        state = MIGRATIONS[older](state, owner)
    return {k: _unpack(x) if k[0] == "_" else x for k, x in state.items() if k != "_format_version"}
