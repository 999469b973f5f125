"""Calling copy-number aberrations with the Beta-GOS model."""

from ._calls import call_aberrations, call_cohort
from ._results import Aberrations, CohortAberrations

__all__ = ["Aberrations", "CohortAberrations", "call_aberrations", "call_cohort"]
