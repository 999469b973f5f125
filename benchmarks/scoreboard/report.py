"""Markdown tables from the results."""

from collections import Counter
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import numpy as np

from ..shared.tables import Line, format_table
from .results import Results
from .suite import HALVES, OURS

BEGIN, END = "<!-- scoreboard: begin -->", "<!-- scoreboard: end -->"
Sets = dict[str, dict[str, Any]]


def _reduce(values: Iterable[float | None], how: Callable[..., Any] = np.mean) -> float | None:
    known = [x for x in values if x is not None]
    return float(how(known)) if known else None


def _cell(value: float | None, form: str | None = None) -> str:
    if value is None:
        return "-"
    if form is None:
        whole = abs(value) >= 100 or value == round(value)
        form = ",.0f" if whole else ".1f" if abs(value) >= 10 else ".3f"
    return format(value, form)


def _figures(run: dict[str, Any]) -> dict[str, float | None]:
    return run["scores"] | {"Seconds": run.get("seconds")}


def _mean(entry: dict[str, Any], method: str, figure: str) -> float | None:
    """Average over a set's seeds."""
    return _reduce(_figures(run).get(figure) for run in entry["methods"].get(method, []))


def _scored(suite: dict[str, Any], half: str | None = None) -> Sets:
    sets = suite["sets"].items()
    return {name: x for name, x in sets if "error" not in x and half in (None, x["half"])}


def _titles(sets: Sets) -> tuple[list[str], list[str]]:
    """List the methods and the figures that occur."""
    pairs = [pair for entry in sets.values() for pair in entry["methods"].items()]
    scores = dict.fromkeys(name for _, runs in pairs for run in runs for name in run["scores"])
    return list(dict(pairs)), [*scores, "Seconds"]


def _paired(sets: Sets, peer: str, figure: str) -> dict[str, tuple[float, float]]:
    pairs = {name: (_mean(x, OURS, figure), _mean(x, peer, figure)) for name, x in sets.items()}
    return {name: pair for name, pair in pairs.items() if None not in pair}


def _worst_loss(suite: dict[str, Any], sets: Sets) -> str:
    pairs = _paired(sets, suite["peer"], suite["measure"])
    sign = 1 if suite["lower_is_better"] else -1
    losses = {name: sign * (ours - peer) for name, (ours, peer) in pairs.items()}
    if not losses:
        return "-"
    worst = max(losses, key=losses.__getitem__)
    return f"{_cell(losses[worst])} ({worst})" if losses[worst] > 0 else "none"


def _conduct(suite: dict[str, Any], half: str) -> Line:
    sets = _scored(suite, half)
    runs = [run for entry in sets.values() for run in entry["methods"][OURS]]
    times = _paired(sets, suite["peer"], "Seconds").values()
    ratios = [ours / peer for ours, peer in times if peer > 0]
    shares = [run["summary_seconds"] / run["seconds"] for run in runs if run["summary_seconds"]]
    kinds = sorted(Counter(kind for run in runs for kind in run["warnings"]).items())
    detail = ", ".join(f"{kind.removesuffix('Warning')} {n / len(runs):.0%}" for kind, n in kinds)
    warned = _cell(_reduce(bool(run["warnings"]) for run in runs), ".0%")

    def median_and_worst(values: list[float], form: str) -> str:
        return f"{np.median(values):{form}}, {max(values):{form}}" if values else "-"

    return {
        "Half": half,
        "Sets": len(sets),
        f"Worst loss in {suite['measure']} to {suite['peer']}": _worst_loss(suite, sets),
        "Time ratio: median, worst": median_and_worst(ratios, ",.1f"),
        "Summary's share: median, worst": median_and_worst(shares, ".0%"),
        "Warned": f"{warned} ({detail})" if detail else warned,
        "Seeds agree": _cell(_reduce(entry["agreement"] for entry in sets.values())),
    }


def _means(suite: dict[str, Any], halves: list[str]) -> list[Line]:
    parts = {half: _scored(suite, half) for half in halves}
    if len(parts) > 1:
        parts["all"] = _scored(suite)
    methods, figures = _titles(_scored(suite))

    def cell(method: str, figure: str) -> str:
        means = [_reduce(_mean(x, method, figure) for x in p.values()) for p in parts.values()]
        return " / ".join(map(_cell, means)) if any(x is not None for x in means) else "-"

    corner = f"Mean: {' / '.join(parts)}"
    return [{corner: method} | {x: cell(method, x) for x in figures} for method in methods]


def _each_set(suite: dict[str, Any]) -> list[Line]:
    figures = _titles(sets := _scored(suite))[1]
    return [
        {"Set": name, "Half": entry["half"], "Method": method}
        | {x: ", ".join(_cell(_figures(run).get(x)) for run in runs) for x in figures}
        for name, entry in sets.items()
        for method, runs in entry["methods"].items()
    ]


def _omissions(suite: dict[str, Any]) -> list[str]:
    """Name whatever the means leave out."""
    notes = [f"{name} ({x['error']})" for name, x in suite["sets"].items() if "error" in x]
    for name, entry in _scored(suite).items():
        for method, runs in entry["methods"].items():
            lost = {x for run in runs for x, value in run["scores"].items() if value is None}
            notes += [f"{name} ({x} of {method} is not finite)" for x in sorted(lost)]
    return [f"Left out of the means: {', '.join(notes)}."] if notes else []


def format_report(results: Results, each: bool = False) -> str:
    """Make each suite's tables. With `each`, add one with every set, method and seed."""
    blocks = []
    for name, suite in results.items():
        blocks.append(f"### Suite: {name}")
        if halves := [half for half in HALVES if _scored(suite, half)]:
            tables = [_means(suite, halves), [_conduct(suite, half) for half in halves]]
            blocks += map(format_table, [*tables, _each_set(suite)] if each else tables)
        blocks += _omissions(suite)
    return "\n\n".join(blocks)


def rewrite_page(page: Path, report: str) -> None:
    """Replace what lies between the page's two markers."""
    before, _, rest = page.read_text(encoding="utf-8").partition(BEGIN)
    _, found, after = rest.partition(END)
    if not found:
        raise ValueError(f"{page.name} needs the line {BEGIN} and then {END} around its tables.")
    page.write_text(f"{before}{BEGIN}\n\n{report}\n\n{END}{after}", encoding="utf-8")
