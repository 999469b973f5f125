"""Tools that prove a sampler right. They share no code with the kernels."""

import pytest


def exhaustive(*cases):
    """Mark cases that only `pytest -m exhaustive` runs. A tuple is a case's several arguments."""
    spread = (case if type(case) is tuple else (case,) for case in cases)
    return [pytest.param(*case, marks=pytest.mark.exhaustive) for case in spread]
