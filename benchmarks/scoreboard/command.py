"""Run default fits on every suite in a folder of data, beside their peers."""

import argparse
import sys
from collections.abc import Sequence
from pathlib import Path

from joblib import Parallel, delayed

from .report import format_report, rewrite_page
from .results import Results, add_entry, read_results, write_results
from .running import run_set
from .store import Store
from .suite import HALVES, halves
from .suites import SUITES

ROOT = Path(__file__).resolve().parents[2]
RESULTS, PAGE = ROOT / "benchmarks" / "results.json", ROOT / "docs" / "project" / "benchmarks.md"
CACHE = ROOT / ".scoreboard"


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    add = parser.add_argument
    add("folder", type=Path, nargs="?", help="with a subfolder for each kind of data")
    add("--suites", nargs="+", choices=SUITES, default=list(SUITES))
    add("--sets", nargs="+", help="names of data sets; by default all")
    add("--half", choices=HALVES, help="run and show only this half of each suite")
    add("--seeds", nargs="+", type=int, default=[0, 1], help="of our fits; by default 0 and 1")
    add("--jobs", type=int, default=1, help="data sets to run at once")
    add("--cache", type=Path, default=CACHE, help="where fits are kept")
    add("--refit", action="store_true", help="sample again, and run the peers again")
    add("--results", type=Path, default=RESULTS, help="by default benchmarks/results.json")
    add("--each", action="store_true", help="also print every set, method and seed")
    add("--report", action="store_true", help="print the results file, and put it in the manual")
    return parser


def _run(args: argparse.Namespace) -> Results:
    """Add each set to the results file as it ends; return those of this run alone."""
    chosen = []
    for suite in map(SUITES.__getitem__, args.suites):
        dealt = halves(list(files := suite.find(args.folder)))
        for name, half in dealt.items():
            if args.half in (None, half) and (not args.sets or name in args.sets):
                store = Store.of(args.cache, suite.name, name, files[name], args.refit)
                chosen.append((suite, dealt, name, files[name], store))
    if unknown := set(args.sets or ()) - {name for _, _, name, *_ in chosen}:
        raise SystemExit(f"The chosen suites and half have no set called {min(unknown)}.")
    if not chosen:
        raise SystemExit(f"{args.folder} has no data for the chosen suites.")
    tasks = (delayed(run_set)(suite, file, store, args.seeds) for suite, *_, file, store in chosen)
    entries, fresh = Parallel(args.jobs, return_as="generator", batch_size=1)(tasks), {}
    for count, ((suite, dealt, name, *_), entry) in enumerate(zip(chosen, entries, strict=True), 1):
        for results in (fresh, kept := read_results(args.results)):
            add_entry(results, suite, dealt, name, entry)
        write_results(args.results, kept)
        print(f"[{count}/{len(chosen)}] {suite.name}: {name}", file=sys.stderr, flush=True)
    return fresh


def main(arguments: Sequence[str] | None = None) -> int:
    """Return 1 if any data set raised an error."""
    args = (parser := _parser()).parse_args(arguments)
    if args.report == bool(args.folder):
        parser.error("give either a folder of data or --report")
    if not args.report:
        results = _run(args)
    elif not (results := read_results(args.results)):
        parser.error(f"there are no results in {args.results}; run a folder of data first")
    results = {name: results[name] for name in SUITES if name in results}
    if args.report and args.results == RESULTS:  # the manual shows no other file
        rewrite_page(PAGE, format_report(results))
    print(format_report({x: results[x] for x in results if x in args.suites}, args.each))
    return int(any("error" in x for suite in results.values() for x in suite["sets"].values()))
