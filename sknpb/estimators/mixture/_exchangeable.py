"""How a mixture under an exchangeable prior is fitted."""

from abc import abstractmethod
from typing import ClassVar

from ...inference.targets._exchangeable import ExchangeableTarget
from ...likelihoods._base import Data
from ...posterior.mixture._consensus import name_clusters
from ...posterior.mixture._predictor import ExchangeablePredictor
from ...priors._base import ExchangeablePrior
from .._mixture import BandedMixture
from .._repeats import WeightedMixture


class ExchangeableMixture(WeightedMixture, BandedMixture):
    """A mixture under an exchangeable prior. Subclasses supply the prior."""

    _notes: ClassVar = {
        "predict_density": "The band holds the part of clusters not yet seen at its mean."
    }

    @abstractmethod
    def _make_prior(self) -> ExchangeablePrior:
        """Return a prior that no one else holds."""

    def _build_target(self, data: Data) -> ExchangeableTarget:
        prior = self._make_prior()
        prior._state()  # checks it
        return ExchangeableTarget(self._likelihood, data, self.n_components, prior)

    def _summarise(self, target: ExchangeableTarget) -> None:
        chain = target.resume(self._draws.states[self._draws.best_chain()])
        found = name_clusters(chain, target.data, *self._draws.leading(), self.clusters)
        self._components = (found.atoms, found.atom_weights, found.owners)
        self._describe_clusters(found.labels, found.sizes, found.estimates)

    def _predictor(self) -> ExchangeablePredictor:
        return ExchangeablePredictor(self._likelihood, self._draws.pooled(), self._components)
