"""The strings that stand for likelihoods."""

from typing import Any

from sklearn.base import clone

from .. import likelihoods
from ._base import Likelihood


def make_likelihood(likelihood: Any) -> Likelihood:
    """Return an unbound likelihood that no one else holds."""
    if isinstance(likelihood, Likelihood):
        return clone(likelihood)
    classes = [getattr(likelihoods, name) for name in likelihoods.__all__]
    named = {name: (cls, args) for cls in classes for name, args in cls._names.items()}
    if not isinstance(likelihood, str) or likelihood not in named:
        raise ValueError(
            f"likelihood must be one of 'auto', {', '.join(map(repr, named))}, or an instance of a "
            f"class in sknpb.likelihoods; got {likelihood!r}."
        )
    cls, arguments = named[likelihood]
    return cls(**arguments)
