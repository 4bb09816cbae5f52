"""Results to standard output; notes, flags and progress to standard error."""

import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import click

from bilinear.arrays import Progress
from bilinear.files import json_text, to_plain
from bilinear.summaries import TextBlock, paragraph, render

_MOST_NOTES = 40


def show(blocks: Iterable[TextBlock]) -> None:
    print(render(blocks))


def show_json(**document: Any) -> None:
    sys.stdout.write(json_text(to_plain(document)))


def tell(label: str, text: str) -> None:
    sys.stdout.flush()
    print(paragraph(f"{label}: {text}", "  "), file=sys.stderr)


def tell_notes(notes: Iterable[str]) -> None:
    distinct = list(dict.fromkeys(notes))
    for note in distinct[:_MOST_NOTES]:
        tell("Note", note)
    if len(distinct) > _MOST_NOTES:
        tell("Note", f"There are {len(distinct) - _MOST_NOTES} more notes.")


def tell_flags(summary: dict[str, str]) -> None:
    for name, text in summary.items():
        tell(f"Flag {name}", text)


@contextmanager
def progress_bar(label: str, length: int, from_length: int) -> Iterator[Progress]:
    """Drawn only on a terminal, and only for long work."""
    hidden = length < from_length or not sys.stderr.isatty()
    with click.progressbar(length=length, label=label, file=sys.stderr, hidden=hidden) as bar:
        yield bar.update
