"""Data sets in CSV files."""

from pathlib import Path

import numpy as np
import pandas as pd


def title(source: str | Path) -> str:
    return Path(source).name.partition(".csv")[0]


def list_sets(folder: Path, prefix: str = "") -> dict[str, Path]:
    """Name the CSV files of a folder, compressed or not. A missing folder has none."""
    return {title(path): path for path in sorted(folder.glob(f"{prefix}*.csv*"))}


def read_labelled(path: Path, column: str = "truth") -> tuple[pd.DataFrame, np.ndarray]:
    """Return a table without the column that holds its answers, and that column."""
    frame = pd.read_csv(path)
    return frame.drop(columns=column), frame[column].to_numpy()
