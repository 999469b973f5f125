"""Pictures of fitted models, in scikit-learn's Display style. They need the ``plot`` extra."""

from ._clusters import ClusterDisplay, CoclusteringDisplay
from ._counts import ClusterCountDisplay
from ._density import DensityDisplay
from ._places import MapDisplay, PathDisplay
from ._regression import PITDisplay, QuantileDependenceDisplay
from ._replicates import PredictiveCheckDisplay
from ._sequences import GenomeDisplay, SegmentationDisplay
from ._traces import TraceDisplay
from ._transitions import TransitionDisplay
from ._tree import ClusterTreeDisplay

__all__ = [
    "ClusterCountDisplay",
    "ClusterDisplay",
    "ClusterTreeDisplay",
    "CoclusteringDisplay",
    "DensityDisplay",
    "GenomeDisplay",
    "MapDisplay",
    "PITDisplay",
    "PathDisplay",
    "PredictiveCheckDisplay",
    "QuantileDependenceDisplay",
    "SegmentationDisplay",
    "TraceDisplay",
    "TransitionDisplay",
]
