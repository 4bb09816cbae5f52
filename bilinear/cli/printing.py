"""Results to standard output; notes, flags and progress to standard error."""

import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import click

from bilinear.base.arrays import Progress
from bilinear.base.findings import as_finding, finding, spelled
from bilinear.base.options import Spelling, as_flag
from bilinear.fitting.findings import OfFit
from bilinear.io.strict_json import json_pieces
from bilinear.io.table_writers import write_csv
from bilinear.jobs.running import Outcome, Remark
from bilinear.presentation.text.tables import TextBlock, paragraph, render

_MOST_NOTES = 40


def show(blocks: Iterable[TextBlock], spelling: Spelling = as_flag) -> None:
    print(render(blocks, spelling))


def show_json(**document: Any) -> None:
    if "notes" in document:
        document["notes"] = [spelled(note, as_flag) for note in document["notes"]]
    sys.stdout.writelines(json_pieces(document))


def show_outcome(outcome: Outcome, as_json: bool, spelling: Spelling) -> None:
    """JSON if it is asked for; else CSV to a pipe, or tables to a terminal."""
    if as_json:
        show_json(**outcome.document())
    elif outcome.blocks and outcome.columns and not sys.stdout.isatty():
        sys.stdout.flush()
        write_csv(sys.stdout.buffer, outcome.columns())
    elif outcome.blocks:
        show(outcome.blocks(), spelling)


def remarks_of(outcomes: Iterable[Outcome]) -> list[Remark]:
    """Each once, however many steps give it."""
    said: dict[Remark, None] = {}
    for outcome in outcomes:
        # The verdict has its own line, after the flags.
        notes = [n for n in dict.fromkeys(outcome.notes) if not OfFit.rejected.among([n])]
        if len(notes) > _MOST_NOTES:
            notes[_MOST_NOTES:] = [finding(f"There are {len(notes) - _MOST_NOTES} more notes.")]
        said |= dict.fromkeys([*(("Note", note) for note in notes), *outcome.remarks])
    return list(said)


def tell(remarks: Iterable[Remark], spelling: Spelling = as_flag) -> None:
    """A headline for each, and under it those of its remedies that are new."""
    sys.stdout.flush()
    given: set[str] = set()
    for label, text in remarks:
        found = as_finding(text)
        lines = [paragraph(f"{label}: {spelled(found.headline, spelling)}", "  ")]
        lines += [
            paragraph(f"    {spelled(remedy, spelling)}", "      ")
            for remedy in found.remedies
            if remedy not in given
        ]
        given.update(found.remedies)
        print("\n".join(lines), file=sys.stderr)


@contextmanager
def progress_bar(label: str, length: int) -> Iterator[Progress]:
    """Drawn only on a terminal."""
    hidden = not length or not sys.stderr.isatty()
    with click.progressbar(length=length, label=label, file=sys.stderr, hidden=hidden) as bar:
        yield bar.update
