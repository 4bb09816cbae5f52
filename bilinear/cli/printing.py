"""Results to standard output; notes, flags and progress to standard error."""

import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import click

from bilinear.arrays import Flags, Progress
from bilinear.files import json_pieces
from bilinear.fitting import Finding, Fit
from bilinear.summaries import TextBlock, flag_summary, left_out_sentence, paragraph, render

_MOST_NOTES = 40


def show(blocks: Iterable[TextBlock]) -> None:
    print(render(blocks))


def show_json(**document: Any) -> None:
    sys.stdout.writelines(json_pieces(document))


def tell(label: str, text: str) -> None:
    sys.stdout.flush()
    print(paragraph(f"{label}: {text}", "  "), file=sys.stderr)


def tell_notes(notes: Iterable[str]) -> None:
    # The verdict has its own line, after the flags.
    distinct = [note for note in dict.fromkeys(notes) if note != Finding.condemned()]
    for note in distinct[:_MOST_NOTES]:
        tell("Note", note)
    if len(distinct) > _MOST_NOTES:
        tell("Note", f"There are {len(distinct) - _MOST_NOTES} more notes.")


def tell_flags(summary: dict[str, str]) -> None:
    for name, text in summary.items():
        tell(f"Flag {name}", text)


def tell_doubts(fit: Fit, bits: Flags, noun: str) -> None:
    """What follows any results: their flags, what is left out, and a verdict against them."""
    tell_flags(flag_summary(bits, noun, fit))
    tell_left_out(fit)


def tell_left_out(fit: Fit) -> None:
    if sentence := left_out_sentence(fit):
        tell("Left out", sentence)
    if fit.is_condemned:
        tell("Verdict", Finding.condemned())


@contextmanager
def progress_bar(label: str, length: int, from_length: int) -> Iterator[Progress]:
    """Drawn only on a terminal, and only for long work."""
    hidden = length < from_length or not sys.stderr.isatty()
    with click.progressbar(length=length, label=label, file=sys.stderr, hidden=hidden) as bar:
        yield bar.update
