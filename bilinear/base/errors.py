"""The one error that bad input raises, and the pieces its messages share."""

import difflib
import unicodedata
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from bilinear.base.findings import Severity, Text, finding, worded_for
from bilinear.base.options import Spelling


class InputError(ValueError):
    """Bad input. The message names the place, the cause and the remedy.

    Attributes
    ----------
    finding : Finding
        The same message as data. Its `id`, where it has one, tells this refusal from others.
    """

    def __init__(self, cause: str = "", *remedies: str, id: str = "") -> None:
        self.finding = finding(cause, remedies, Severity.refusal, id=id)
        super().__init__(self.finding)

    def at(self, place: str) -> "InputError":
        """With a place, which ends in ': ', before it."""
        headline = Text(place, self.finding.headline)
        placed = InputError(headline, *self.finding.remedies, id=self.finding.id)
        placed.finding.place = place + self.finding.place
        return placed


@contextmanager
def within(place: str) -> Iterator[None]:
    """Put the place before any error raised inside."""
    try:
        yield
    except InputError as error:
        raise error.at(Text(place, ": ")) from None


@contextmanager
def advising(spelling: Spelling) -> Iterator[None]:
    """Any error raised inside names its options in these terms, whoever shows it."""
    try:
        yield
    except InputError as error:
        error.finding = worded_for(error.finding, spelling)
        error.args = (error.finding,)
        raise


def suggest(word: str, choices: Iterable[str]) -> str:
    """A remedy for an unknown word: the nearest choice, or else all of them."""
    known = {choice.lower(): choice for choice in choices}
    nearest = difflib.get_close_matches(word.lower(), known, n=1)
    if nearest:
        return f"Did you mean '{known[nearest[0]]}'?"
    return f"Choose from: {listing(known.values(), most=24)}."


def listing(items: Iterable[object], most: int = 6) -> str:
    """The items joined by commas, cut short after `most`."""
    words = [str(item) for item in items]
    rest = f" and {len(words) - most} more" if len(words) > most else ""
    return ", ".join(words[:most]) + rest


def counted(number: int, noun: str) -> str:
    """'1 row', '2 rows', '3 frequencies'."""
    plural = noun[:-1] + "ies" if noun.endswith("y") else noun + "s"
    return f"{number:,} {noun if number == 1 else plural}"


def printable(text: str) -> str:
    """Without control characters, which a terminal would obey."""
    return "".join(ascii(c)[1:-1] if unicodedata.category(c) in ("Cc", "Cs") else c for c in text)
