"""All that lets a model from an earlier release open: its module paths, and its state."""

import copy
import importlib
import sys
from typing import Any

import numpy as np
from sklearn.base import clone
from sklearn.exceptions import NotFittedError

from ...inputs._columns import Columns
from ...inputs._results import column_roles, forget_left_out
from ...inputs._schema import Schema
from ...likelihoods import Mixed

State = dict[str, Any]

# Format 1 named classes by their private modules. Each is listed under where its classes now are.
_OLD_PATHS = {
    "": "estimators._gnbp estimators._hssm estimators._lasbp estimators._lasbp_regressor "
    "estimators._psbp estimators._psbp_regressor estimators._segmenter estimators._species",
    ".likelihoods": "likelihoods._categorical likelihoods._gaussian likelihoods._linear "
    "likelihoods._location likelihoods._poisson likelihoods._scale",
    ".priors": "priors._beta_gos priors._finite priors._generalized_gamma priors._generalized_nb "
    "priors._gnedin priors._hierarchical priors._latent_sticks priors._pitman_yor",
    ".priors.exchangeable._distributions": "priors._distributions",
    ".priors.latent._sticks": "priors._sticks",
    ".processes.fields._multiscale": "processes._ladder",
}


def find_old_paths() -> None:
    """Let a pickle import those modules."""
    for new, paths in _OLD_PATHS.items():
        module = importlib.import_module(f"sknpb{new}")
        sys.modules.update(dict.fromkeys((f"sknpb.{path}" for path in paths.split()), module))


class Unsaved:
    """Stands for a part that an earlier release did not keep. Any use of it says so."""

    def __init__(self, purpose: str) -> None:
        self.purpose = purpose

    def _refuse(self, *_: Any, **__: Any) -> Any:
        raise NotFittedError(
            f"This model was saved by an earlier sknpb, which kept nothing for {self.purpose}. "
            "Fit it again."
        )

    __getattr__ = __array__ = __len__ = _refuse


def _from_format_1(old: State, owner: str) -> State:
    needless = "_n_rows _limit _prior _spike _sticks _partials _increasing _field_work _row_order"
    state = {name: value for name, value in old.items() if name not in needless.split()}

    def take(**names: str) -> dict[str, Any]:
        return {new: state.pop(name) for new, name in names.items()}

    draws = take(
        predictives="_mixtures", predictive_stride="_mixture_stride", states="_saved", keys="_keys"
    )
    state["_draws"] = draws | {"posterior": old["posterior_"], "n_sweeps": old["n_iter_"]}
    if "_pieces" in state:
        state |= take(_components="_pieces")
    if "_process" in state:
        placement = take(columns="_index", names="_index_names", rows_digest="_numbered_rows")
        groups = take(groups="_groups", row_groups="_row_groups")
        state["_placement"] = placement | groups | take(grouped_by_index="_grouped_by_index")
    if "_edges" in state:  # latent sticks, which held a wrapped likelihood and a wrapped kernel
        state["_likelihood"], process = old["_likelihood"].parts, copy.copy(old["_process"])
        process.kernel = getattr(process.kernel, "kernel", process.kernel)
        state["_process"] = process
    likelihood = state["_likelihood"][0] if "_edges" in state else state["_likelihood"]
    state |= {"likelihood_": clone(likelihood), "_schema": None}
    if "_components" in state:  # it took every row as it came, and a warm start must too
        state |= {"repeats": "independent", "repeats_": "independent"}
    return state


def _record(name: str, fields: str = "", values: Any = (), /, **more: Any) -> State:
    return {"record": name} | dict(zip(fields.split(), values, strict=False)) | more


def _unsaved(purpose: str) -> State:
    return _record("Unsaved", purpose=purpose)


def _schema(old: State) -> State:
    """Format 2 gave narwhals' names to polars' and Arrow's types, and kept all categories."""
    library, names, kinds, named, categories = old["_schema"].values()
    types: list[Any] = [None if name == "category" else name for name in named]
    for j, name in enumerate(named if library in ("polars", "pyarrow") else []):
        if library == "pyarrow" and name == "Categorical":
            types[j], categories[j] = None, ([], False)
        elif name == "Decimal" or (kinds[j] == "other" and name != "String"):
            types[j] = None
        else:
            types[j] = (name,) if library == "polars" else name.lower()
    schema = Schema(library, names, kinds, types, categories)
    if isinstance(likelihood := old["_likelihood"], Mixed):
        places = Columns("", len(names), None, old["_layout"], None).places
        schema = forget_left_out(schema, column_roles(likelihood, places))
    return _record("Schema", **schema._asdict())


def _columns(old: State, owner: str) -> State:
    layout = ({"inputs": None} if "_consensus" in old else {}) | old["_layout"]
    schema = old.get("_schema") and _schema(old)
    values = owner, old["n_features_in_"], old.get("feature_names_in_"), layout, schema
    fields = "owner width feature_names layout schema"
    return _record("Columns", fields, values, response_names=old.get("_response_names"))


def _regressor(old: State, owner: str) -> State:
    mixture, probe = old["mixture_"], _unsaved("feature_importances_")
    if "_probe" in old:  # its responses are dropped
        probe = _record("Rows", values=np.empty((len(old["_probe"][0]), 0)), **old["_probe"][1])
    parts = _columns(old, owner), old.get("_codings"), old["_flat"]
    new = {"_encoder": _record("CovariateEncoder", "columns codings flat", parts), "_probe": probe}
    if "heaps" not in old and hasattr(mixture, "clusters"):  # "auto" meant another model in 0.1.0
        new["likelihood"] = mixture.likelihood
    return new | {"_hurdles": old.get("_hurdles", []), "likelihood_": mixture.likelihood_}


def _with_rate(states: tuple[Any, ...]) -> tuple[Any, ...]:
    """Add `most_rate` to the fields of a segmenter's states, if they are from before dynamics."""
    return (*states, np.ones(1)) if len(states) == 6 else states


def _dynamics(design: Any, calendar: Any, history: Any, *rest: Any) -> State:
    fields = "lags trend period harmonics origin units root coefficients noise"
    parts = [
        _record("Design", fields, design),
        calendar and _record("Calendar", "origin step skips_weekends on_grid", calendar),
        history and _record("History", "values times first", history),
    ]
    fields = "design calendar history columns input_names overdispersion"
    return _record("StateDynamics", fields, [*parts, *rest])


def _sequences(old: State, encoder: State, draws: State) -> State:
    inputs, dynamics, markov = old.get("_drivers"), old.get("_dynamics"), "_near" in old
    encoder |= _record("SeriesEncoder", first_group=old["_first_group"])
    encoder["changes_are_rare"] = not markov
    encoder["known_names"] = old.get("_known_names", [])
    encoder["dynamics"] = dynamics and _dynamics(*dynamics)
    scales = inputs and _record("TransitionInputs", "origin units names", inputs)
    encoder["transition_inputs"] = scales
    draws["predictives"] = [list(map(_with_rate, chain)) for chain in draws["predictives"]]
    kind = "NonhomogeneousStates" if inputs else "MarkovStates" if markov else "UrnStates"
    fields = "stats shared sizes beginnings steps novelty "
    fields += "names masses sticking sticks levels" if markov else "most_rate"
    states = _record(kind, fields, _with_rate(old["_consensus"]))
    covariances = old["covariances_"], old["precisions_"], old["covars_"]
    parts = covariances, old.get("_near", []), states, old["_atoms"], old["means_"]
    more = {"algorithm": old["_algorithm"], "n_training_rows": len(old["labels_"])}
    return _record("SequenceSummary", "covariances near states atoms means", parts, **more)


def _stream(old: State) -> State:
    if "_model_digest" not in old:
        return _unsaved("partial_fit")
    window = old.get("_window") and _record("Rows", "values exposure", old["_window"])
    parts = old["_model_digest"], window, old.get("_n_bound", 0)
    return _record("Stream", "digest window n_bound", parts)


def _mixture(old: State, encoder: State, draws: State) -> State:
    moments = old["means_"], old["covariances_"], old["precisions_"]
    clusters = {"sizes": old["weights_"], "moments": moments}
    no_tree = _unsaved("cluster_tree_ and recut")
    owners = old["_components"][2] if "_components" in old else np.arange(len(old["weights_"]))
    clusters["cut"] = _record("Cut", owners=owners, tree=no_tree)
    if "_process" in old:
        placement = _record("Placement", **old["_placement"])
        encoder |= _record("IndexedEncoder", process=old["_process"], placement=placement)
    if "_edges" in old:
        encoder["likelihood"] = _record("Columnwise", parts=old["_likelihood"])
        parts = old["_sign"], old["_edges"], old["_combinations"], moments[:2], no_tree
        fields = "sign edges combinations regime_moments leaf_moments"
        return _record("LatentSummary", fields, parts, **clusters)
    clusters |= {"estimates": old.get("_estimates", _unsaved("bic and aic")), "tallies": no_tree}
    if "_owners" in old:
        return _record("ProbitSummary", levels=old["_owners"], **clusters)
    summary = _record("MixtureSummary", "atoms atom_weights", old["_components"], **clusters)
    if "_row_groups" in old:
        encoder |= _record("GroupedEncoder", groups=old["groups_"], row_groups=old["_row_groups"])
        return summary | _record("GroupedSummary", spike=old["spike_label_"])
    for chain in draws["states"]:
        chain |= {"absent": chain.get("absent"), "statistics": chain.pop("tallies", None)}
    return summary


def _from_format_2(old: State, owner: str) -> State:
    moved = """_layout _schema _response_names _likelihood _codings _flat _drivers _dynamics _near
    _first_group _known_names _consensus _atoms _algorithm _n_sequences _estimates _placement _sign
    _process _edges _combinations _owners _components _row_groups _model_digest _window _n_bound"""
    state = {name: value for name, value in old.items() if name not in moved.split()}
    if "mixture_" in old:
        return state | _regressor(old, owner)
    parts = _columns(old, owner), old["likelihood_"], old["_likelihood"]
    encoder = _record("Encoder", "columns chosen likelihood", parts)
    draws = _record("Draws", **old["_draws"])
    # Each family completes those two records, and returns its summary's.
    summary = (_sequences if "_consensus" in old else _mixture)(old, encoder, draws)
    if summary["record"] == "MixtureSummary":
        state["_stream"] = _stream(old)
    return state | {"_encoder": encoder, "_draws": draws, "_summary": summary}


def upgrade_filter(state: State) -> State:
    """A filter of format 2 kept its last day by the local clock, under a day ahead of UTC."""
    if "_day" in state:
        state["_instant"] = state.pop("_day") - 1
    return state


# Each turns the state of one format into that of the next.
MIGRATIONS = {1: _from_format_1, 2: _from_format_2}
