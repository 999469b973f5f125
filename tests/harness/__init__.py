"""Tools that prove a sampler right. They share no code with the kernels."""

import pytest


def exhaustive(*cases):
    """Mark cases that only `pytest -m exhaustive` runs. A tuple is a case's several arguments."""
    spread = (case if type(case) is tuple else (case,) for case in cases)
    return [pytest.param(*case, marks=pytest.mark.exhaustive) for case in spread]


def usually(cases, *usual):
    """List all the cases, leaving those that are not `usual` to `pytest -m exhaustive`."""
    assert all(case in cases for case in usual)
    return [*usual, *exhaustive(*(case for case in cases if case not in usual))]
