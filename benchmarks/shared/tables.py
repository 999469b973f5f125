"""Markdown tables."""

from collections.abc import Iterable

Line = dict[str, object]


def _row(cells: Iterable[object]) -> str:
    return f"| {' | '.join(map(str, cells))} |"


def _header(titles: Iterable[str]) -> str:
    titles = list(titles)
    return f"{_row(titles)}\n{'|---' * len(titles)}|"


def print_header(titles: str) -> None:
    """Begin a table whose titles are given with bars between them, and may repeat."""
    print(_header(titles.split("|")))


def print_row(*cells: object) -> None:
    print(_row(cells), flush=True)


def print_table(lines: Iterable[Line]) -> None:
    """Print each line as soon as it is measured."""
    for number, line in enumerate(lines):
        if number == 0:
            print(_header(line))
        print_row(*line.values())


def format_table(lines: list[Line]) -> str:
    return "\n".join([_header(lines[0]), *(_row(line.values()) for line in lines)])
