"""The results file, which has an entry for each suite and data set."""

import json
from pathlib import Path
from typing import Any

from .store import write_whole
from .suite import Suite

Results = dict[str, dict[str, Any]]


def read_results(path: Path) -> Results:
    return json.loads(path.read_text(encoding="utf-8")) if path.exists() else {}


def write_results(path: Path, results: Results) -> None:
    write_whole(path, (json.dumps(results, indent=1, allow_nan=False) + "\n").encode())


def add_entry(
    results: Results, suite: Suite, halves: dict[str, str], name: str, entry: dict[str, Any]
) -> None:
    """Replace one set's entry. The suite's other sets stay, if they are still in `halves`."""
    sets = results.get(suite.name, {}).get("sets", {}) | {name: entry}
    results[suite.name] = {
        "peer": suite.main_peer,
        "measure": suite.measure,
        "lower_is_better": suite.lower_is_better,
        "sets": {x: sets[x] | {"half": half} for x, half in halves.items() if x in sets},
    }
