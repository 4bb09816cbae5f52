"""`InputError`, the one exception that bad input raises, and helpers for wording messages."""

import difflib
import unicodedata
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from bilinear.base.findings import Finding, Severity, finding, worded_for
from bilinear.base.options import Spelling


class InputError(ValueError):
    """Bad input. The message names the place, the cause and the remedy.

    Parameters
    ----------
    cause : str
        What is wrong, and where.
    *remedies : str
        Sentences that say what to do about it.
    id : str, optional
        A fixed name for this refusal, such as "cell.not_a_number".

    Attributes
    ----------
    finding : Finding
        The same message as data, with its `id`, `place`, `headline` and `remedies`.

    Examples
    --------
    >>> try:
    ...     bl.read_readings("missing.csv")
    ... except bl.InputError as error:
    ...     print(error.finding.id)
    file.unreadable
    """

    def __init__(self, cause: str = "", *remedies: str, id: str = "") -> None:
        self.finding = finding(cause, remedies, Severity.refusal, id=id)
        super().__init__(self.finding)

    def at(self, place: str) -> "InputError":
        """Return the same error with a place, such as "a.csv, row 3: ", before its message."""
        headline = Finding(place, self.finding.headline)
        placed = InputError(headline, *self.finding.remedies, id=self.finding.id)
        placed.finding.place = place + self.finding.place
        return placed


@contextmanager
def within(place: str) -> Iterator[None]:
    """Put "place: " before the message of any `InputError` raised inside."""
    try:
        yield
    except InputError as error:
        raise error.at(Finding(place, ": ")) from None


@contextmanager
def advising(spelling: Spelling) -> Iterator[None]:
    """Make any `InputError` raised inside name its options in this spelling, whoever shows it."""
    try:
        yield
    except InputError as error:
        error.finding = worded_for(error.finding, spelling)
        error.args = (error.finding,)
        raise


def suggest(word: str, choices: Iterable[str]) -> str:
    """Return a remedy for an unknown word: the nearest choice, or else a list of the choices."""
    known = {choice.lower(): choice for choice in choices}
    nearest = difflib.get_close_matches(word.lower(), known, n=1)
    if nearest:
        return f"Did you mean '{known[nearest[0]]}'?"
    return f"Choose from: {listing(known.values(), most=24)}."


def listing(items: Iterable[object], most: int = 6) -> str:
    """Return the items joined by commas, ending in "and 3 more" if there are more than `most`."""
    words = [str(item) for item in items]
    rest = f" and {len(words) - most} more" if len(words) > most else ""
    return ", ".join(words[:most]) + rest


def counted(number: int, noun: str) -> str:
    """Return a number with its noun: '1 row', '2 rows', '3 frequencies'."""
    plural = noun[:-1] + "ies" if noun.endswith("y") else noun + "s"
    return f"{number:,} {noun if number == 1 else plural}"


def printable(text: str) -> str:
    """Return the text with control characters escaped, since a terminal would obey them."""
    return "".join(ascii(c)[1:-1] if unicodedata.category(c) in ("Cc", "Cs") else c for c in text)
