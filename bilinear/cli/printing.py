"""Results to standard output; notes, flags and progress to standard error."""

import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import click

from bilinear.base.arrays import Progress
from bilinear.base.findings import Severity, as_finding, finding, joined, spelled
from bilinear.base.options import Spelling, as_flag
from bilinear.fitting.findings import OfFit
from bilinear.io.strict_json import json_pieces
from bilinear.io.table_writers import write_csv
from bilinear.jobs.outcomes import Outcome, Remark
from bilinear.presentation.text.advice import LABELS, next_step, unmeasured_line
from bilinear.presentation.text.tables import TextBlock, paragraph, render

_MOST_NOTES = 40


def show(blocks: Iterable[TextBlock], spelling: Spelling = as_flag) -> None:
    print(render(blocks, spelling))


def show_json(**document: Any) -> None:
    if "notes" in document:
        document["notes"] = [spelled(note, as_flag) for note in document["notes"]]
    sys.stdout.writelines(json_pieces(document))


def show_outcome(outcome: Outcome, as_json: bool, spelling: Spelling, verbose: bool) -> None:
    """Print JSON if it is asked for; else CSV to a pipe, or tables to a terminal."""
    if as_json:
        show_json(**outcome.document())
    elif outcome.blocks and outcome.columns and not sys.stdout.isatty():
        sys.stdout.flush()
        write_csv(sys.stdout.buffer, outcome.columns())
    elif outcome.text:
        print(outcome.text, end="")
    elif verbose and outcome.details:
        show(outcome.details(), spelling)
    elif outcome.blocks:
        show(outcome.blocks(), spelling)


def remarks_of(outcomes: Iterable[Outcome]) -> list[Remark]:
    """Return the notes and remarks of all the steps, each once."""
    said: dict[Remark, None] = {}
    for outcome in outcomes:
        # The verdict has its own line, after the flags.
        notes = [n for n in dict.fromkeys(outcome.notes) if not OfFit.rejected.among([n])]
        if len(notes) > _MOST_NOTES:
            notes[_MOST_NOTES:] = [finding(f"There are {len(notes) - _MOST_NOTES} more notes.")]
        labels = ["Warning" if n.severity >= Severity.incomplete else "Note" for n in notes]
        said |= dict.fromkeys([*zip(labels, notes, strict=True), *outcome.remarks])
    return list(said)


def tell(
    remarks: Iterable[Remark],
    spelling: Spelling = as_flag,
    verbose: bool = False,
    may_refit: bool = False,
) -> None:
    """Print a line for each remark, one of what is assumed or left out, and the next step.

    A plain note keeps its remedies. A warning's are left to the next step, unless `verbose`.
    """
    sys.stdout.flush()
    found = [(label, as_finding(text)) for label, text in remarks]
    lines: list[str] = []
    for label, one in found:
        if verbose or one.severity is Severity.note:
            lines.append(joined([f"{label}:", one]))
        elif one.severity > Severity.note and one.kind not in LABELS:
            lines.append(joined([f"{label}:", one.headline]))
    if not verbose:
        lines.append(unmeasured_line(one for _, one in found))
    if step := next_step((one for _, one in found), may_refit):
        lines.append(joined(["Next:", step]))
    for line in filter(None, lines):
        print(paragraph(line, "  ", spelling), file=sys.stderr)


@contextmanager
def progress_bar(label: str, length: int) -> Iterator[Progress]:
    """Drawn only on a terminal."""
    hidden = not length or not sys.stderr.isatty()
    with click.progressbar(length=length, label=label, file=sys.stderr, hidden=hidden) as bar:
        yield bar.update
