"""Agreement of call_aberrations with CNVkit's segments.

Run: python -m benchmarks.accuracy.cnvkit FOLDER, whose subfolder cnvkit has pairs of .cnr and .cns.
"""

import argparse
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

from sknpb.copy_number import call_aberrations, read_probes

from ..shared.tables import print_header, print_row


def compare_with_cnvkit(path: Path, **options: int) -> None:
    """Print how many of the bins that CNVkit puts beyond 0.3 either way are on the same side."""
    table = read_probes(path)
    theirs = np.zeros(len(table["position"]))
    for row in pd.read_table(
        str(path).replace(".cnr", ".cns"), dtype={"chromosome": str}
    ).itertuples():
        inside = (table["position"] > row.start) & (table["end"] <= row.end)
        theirs[inside & (table["chromosome"] == row.chromosome)] = row.log2
    bare, far = (
        {name: table[name] for name in ("log_ratio", "chromosome", "position")},
        abs(theirs) > 0.3,
    )
    models = {
        "Default": table,
        "Ratios and positions alone": bare,
        "1,000 sweeps twice": table | {"n_warmup": 1000, "n_draws": 1000},
    }
    print_header(f"{far.sum()} bins|Called alike|Level on that side|Segments|R-hat|Seconds")
    for name, arguments in models.items():
        with warnings.catch_warnings(action="ignore"):  # this one is to compile
            call_aberrations(**arguments | {"n_warmup": 1, "n_draws": 1})
        start = time.perf_counter()
        result = call_aberrations(**arguments, **options)
        seconds, calls = time.perf_counter() - start, result.probes["call"]
        called = np.isin(calls, ["gain", "amplification"]) - 1.0 * (calls == "loss")
        shifts = result.probes["level"] - result.neutral_level
        shares = [f"{(np.sign(x) == np.sign(theirs))[far].mean():.1%}" for x in (called, shifts)]
        rest = len(result.segments["call"]), f"{result.r_hat:.1f}", f"{seconds:.1f}"
        print_row(name, *shares, *rest)


def main() -> None:
    """Print a table for each sample."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--jobs", type=int)
    args = parser.parse_args()
    for path in sorted(args.folder.glob("cnvkit/*.cnr*")):
        compare_with_cnvkit(path, random_state=args.seed, n_jobs=args.jobs)


if __name__ == "__main__":
    main()
