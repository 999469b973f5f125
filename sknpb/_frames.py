"""Data frames of any library, behind narwhals' one interface."""

from typing import Any

import narwhals.stable.v2 as nw
import numpy as np

from .numerics._types import Array


def as_frame(values: Any) -> Any:
    """Return a narwhals frame, or None if these values are no data frame."""
    frame = nw.from_native(values, eager_only=True, pass_through=True)
    return frame if isinstance(frame, nw.DataFrame) else None


def as_column(values: Any) -> Any:
    """Return a series as a data frame of one column, and anything else as it is."""
    series = nw.from_native(values, series_only=True, pass_through=True)
    return series.to_frame().to_native() if isinstance(series, nw.Series) else values


def frame_columns(frame: Any) -> list[Array]:
    """Return each column as its own library gives it, so that none takes another's type."""
    return [np.asarray(column.to_native()) for column in frame.iter_columns()]


def as_rows(values: Any, width: int | None = None, names: Any = None) -> tuple[Any, bool]:
    """Return a table, and whether the values were a single row of one with any `names`.

    Without a `width`, they are known to be. A series is a column if the table has but one.
    """
    if np.ndim(values) == 2 or as_frame(values) is not None:
        return values, False
    if hasattr(values, "iloc"):  # pandas labels the cells of a row by their columns
        if width == 1 and (names is None or list(values.index) != list(names)) and len(values) > 1:
            return as_column(values), False
        is_dated = width == 1 and hasattr(values.index, "freq")
        return (
            (values.to_frame(), False) if is_dated else (values.to_frame().T.infer_objects(), True)
        )
    if width == 1 and np.size(values) > 1:
        return as_column(values), False
    is_plain = isinstance(values, list | tuple)  # NumPy would turn numbers beside text into text
    return [list(values)] if is_plain else np.reshape(values, (1, -1)), True
