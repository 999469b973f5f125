"""Time each model beside its peer, with quality beside time.

Run: python -m benchmarks.speed [CASE ...]
"""

import argparse
import warnings

from ..shared.tables import print_table
from .fits import largest, mixture, predict, segmenter, sparse
from .growth import growth
from .mixing import mixing
from .start_up import start_up

CASES = {
    case.__name__.replace("_", "-"): case
    for case in (mixture, predict, segmenter, mixing, growth, largest, sparse, start_up)
}


def main() -> None:
    """Print a table for each case."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", help=f"any of {', '.join(CASES)}; by default all")
    names = parser.parse_args().cases or list(CASES)
    if unknown := set(names) - set(CASES):
        parser.error(f"no case is called {unknown.pop()}; choose from {', '.join(CASES)}")
    warnings.simplefilter("ignore", UserWarning)  # of short runs, and of peers' convergence
    for name in names:
        print(f"\n## {name}\n\n{CASES[name].__doc__}\n", flush=True)
        print_table(CASES[name]())


if __name__ == "__main__":
    main()
