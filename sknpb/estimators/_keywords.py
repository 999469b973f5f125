"""Methods that are written once, and take each estimator's own keywords of row structure."""

import functools
import inspect
import textwrap
from collections.abc import Callable
from typing import Any, ClassVar, Concatenate, TypeVar

from ..inputs._structure import Rows, feature_parameter

S = TypeVar("S")
R = TypeVar("R")
_ROUTED = ("fit", "predict", "predict_proba", "score")


def takes_structure(template: Callable[Concatenate[S, ...], R]) -> Callable[Concatenate[S, ...], R]:
    """Mark a method whose parameter `structure`, or `future`, stands for the class's keywords.

    The method gets their values in a dict. In its docstring, ``{names}`` lists them, ``{entries}``
    describes them, and ``{note}`` is what the class adds.
    """
    template._template = template  # type: ignore[attr-defined]
    return template


def _specialise(template: Callable[..., Any], cls: type["KeywordsMixin"]) -> Callable[..., Any]:
    signature = inspect.signature(template)
    slot = "future" if "future" in signature.parameters else "structure"
    keywords = cls._future_keywords if slot == "future" else cls._keywords
    if template.__name__.startswith("fit"):
        keywords = keywords | cls._fit_keywords
    kind, parameters = inspect.Parameter.KEYWORD_ONLY, list(signature.parameters.values())
    place = list(signature.parameters).index(slot)
    added = {x: inspect.Parameter(x, kind, default=None, annotation=Rows) for x in keywords}
    # As in hmmlearn, the lengths come second wherever scikit-learn has no `y` there.
    second = added.pop("lengths", None) if "y" not in signature.parameters else None
    parameters[place : place + 1] = added.values()
    if second:
        parameters.insert(2, second.replace(kind=inspect.Parameter.POSITIONAL_OR_KEYWORD))
    signature = signature.replace(parameters=parameters)
    title = f"{cls.__name__}.{template.__name__}"

    @functools.wraps(template)
    def method(*args: Any, **kwargs: Any) -> Any:
        try:
            given = signature.bind(*args, **kwargs).arguments
        except TypeError as error:
            raise TypeError(f"{title}() {error}") from None
        given[slot] = {name: given.pop(name, None) for name in keywords}
        return template(**given)

    note = textwrap.fill(cls._notes.get(template.__name__, ""), 92)
    entries = "\n".join(keywords.values()).replace("\n" + 12 * " ", "\n    ")
    parts = {"names": ", ".join(keywords), "entries": entries, "note": note and f"\n\n{note}"}
    method.__doc__ = inspect.cleandoc(template.__doc__ or "")
    for name, text in parts.items():
        method.__doc__ = method.__doc__.replace(f"{{{name}}}", text)
    method.__signature__, method.__qualname__ = signature, title  # type: ignore[attr-defined]
    return method


class KeywordsMixin:
    """Gives an estimator's methods its keywords, and has metadata routing pass them by default."""

    _keywords: ClassVar[dict[str, str]]  # each with its entry in a docstring
    _future_keywords: ClassVar[dict[str, str]]  # for rows to come, which have no X
    _fit_keywords: ClassVar[dict[str, str]] = {}  # for the training rows alone
    _notes: ClassVar[dict[str, str]] = {}  # by method
    _unrouted: ClassVar[tuple[str, ...]] = ()  # keywords that it accepts but has no use for

    def __init_subclass__(cls, **kwargs: Any) -> None:
        if cls.__module__.startswith("sknpb."):  # a user's subclass inherits in the usual way
            for name in dir(cls):
                if template := getattr(inspect.getattr_static(cls, name), "_template", None):
                    setattr(cls, name, _specialise(template, cls))
            requests = {name: name not in cls._unrouted for name in cls._keywords}
            for name in filter(functools.partial(hasattr, cls), _ROUTED):
                setattr(cls, f"_{cls.__name__}__metadata_request__{name}", requests)
        super().__init_subclass__(**kwargs)

    def get_metadata_routing(self) -> Any:
        """Get the requests for metadata, which leave out any that comes from a column of X.

        So with `groups_feature` set, a search's ``groups`` go to its splitter alone.

        Returns
        -------
        MetadataRequest
            As in scikit-learn.
        """
        routing = super().get_metadata_routing()  # type: ignore[misc]
        for name in self._keywords:
            if getattr(self, feature_parameter(name), None) is not None:
                for requests in (getattr(routing, method) for method in _ROUTED):
                    if requests.requests.get(name) is True:
                        requests.add_request(param=name, alias=False)
        return routing
