"""The record of a file that a job names, but could not use.

It travels as a note with the readings that were used. Its readings might have failed, so a verdict
lists the file as having no reading, and is at best undecided.
"""

from collections.abc import Iterable

from bilinear.base.findings import Finding, Wording


class SetAside(Wording):
    """The fact `label` is how a list of standards or devices names the file."""

    file = "file.set_aside", "{label} is set aside, and is not used. {why}"


def set_aside_labels(notes: Iterable[Finding]) -> list[str]:
    """Return the label of each file that these notes record as set aside."""
    return [note.facts["label"] for note in SetAside.file.among(notes)]
