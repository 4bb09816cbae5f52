"""Findings: the notes, warnings and refusals that users read, as data.

A `Finding` is a string, so it can be printed as it is. It also has an id, a severity, facts, a
place and remedies, which code and tests use in place of its words.

The options that a finding names are data too (`Setting`), because each front end spells an option
in its own way: as a Python keyword, a flag, a job's key or a label on the page.

To add a kind of note, add a member to the `Wording` beside the code that detects it.
"""

import re
import string
from collections.abc import Iterable, Mapping
from enum import Enum, IntEnum
from types import MappingProxyType
from typing import Any, Self

from bilinear.base.options import Setting, Spelling, as_keyword

_SETTING = re.compile(r"\[(-?)([a-z][a-z0-9-]*)(?:=([^\]]*))?\]")
"""An option in a template, such as [port], [port=2] or [-port]."""


class Severity(IntEnum):
    """How much a finding weighs against a result, from least to most."""

    detail = -1
    """Shown only on request."""
    note = 0
    unchecked = 1
    """Nothing speaks against the results, but something could not be tested."""
    incomplete = 2
    suspect = 3
    rejected = 4
    refusal = 5


class Finding(str):
    """A message for people that is also data. As a string, it names options as Python keywords.

    ``Finding(*parts)`` joins words, options and other findings into a plain sentence, which has no
    id and no remedies. To make a full finding, call `finding` or a member of a `Wording`.

    Attributes
    ----------
    pieces : tuple of str and Setting
        The whole message, with each option kept apart from the words around it.
    id : str
        A fixed name for what was found, such as "fit.drift". Empty for a plain sentence.
    kind : Wording or None
        The member of a `Wording` that made it.
    severity : Severity
        How much it weighs against the result.
    place : str
        The file, row or standard that it is about. The headline starts with it too.
    facts : mapping
        The values that its words were filled in with.
    remedies : tuple of Finding
        The sentences after the headline, which say what to do.
    """

    pieces: tuple[str | Setting, ...]
    id: str = ""
    kind: "Wording | None" = None
    severity: Severity = Severity.note
    place: str = ""
    facts: Mapping[str, Any] = MappingProxyType({})
    remedies: tuple["Finding", ...] = ()
    _headline: "Finding | None" = None

    def __new__(cls, *parts: str | Setting) -> Self:
        pieces = tuple(piece for part in parts for piece in _pieces_of(part))
        made = super().__new__(cls, _spelled(pieces, as_keyword))
        made.pieces = pieces
        return made

    @property
    def headline(self) -> "Finding":
        """The place and the cause, without the remedies."""
        return self if self._headline is None else self._headline

    @property
    def settings(self) -> list[Setting]:
        """The options that the message names."""
        return [piece for piece in self.pieces if isinstance(piece, Setting)]


def finding(
    headline: str,
    remedies: Iterable[str] = (),
    severity: Severity = Severity.note,
    kind: "Wording | None" = None,
    place: str = "",
    facts: Mapping[str, Any] | None = None,
    id: str = "",
) -> Finding:
    """Return a finding whose text is the headline followed by the remedies that are not empty.

    `headline` must already start with `place`. `id` is for a finding that has no `kind`.
    """
    given = tuple(Finding(remedy) for remedy in remedies if remedy)
    made = joined([headline, *given])
    made.kind, made.severity, made.place, made.facts = kind, severity, place, facts or {}
    made._headline, made.remedies = Finding(headline), given
    made.id = kind.id if kind else id
    return made


def as_finding(note: str) -> Finding:
    """Return a finding as it is, and any other string as a plain sentence."""
    return note if isinstance(note, Finding) else Finding(note)


def joined(sentences: Iterable[str], between: str = " ") -> Finding:
    """Join the sentences that are not empty, keeping the options that they name as data."""
    return Finding(*[part for one in sentences if one for part in (between, one)][1:])


def distinct(notes: Iterable[Finding]) -> tuple[Finding, ...]:
    """Return the notes in their order, without repeats."""
    return tuple(dict.fromkeys(notes))


def advice(template: str, **facts: Any) -> Finding:
    """Return a sentence from a template with {facts}, and with options in square brackets.

    [port] and [port=2] name an option to give, and [-port] one to leave out. The options are found
    before the facts go in, so brackets in a user's text are never taken for an option.
    """

    def filled(words: str) -> list[str]:
        parts = []
        for literal, name, form, _ in string.Formatter().parse(words):
            fact = facts[name] if name else ""
            parts += [literal, fact if isinstance(fact, Finding) else format(fact, form or "")]
        return parts

    first, *rest = _SETTING.split(template)
    pieces: list[str | Setting] = [*filled(first)]
    for unset, key, value, words in zip(*[iter(rest)] * 4, strict=True):
        pieces += [Setting(key, "".join(filled(value or "")), bool(unset)), *filled(words)]
    return Finding(*filter(None, pieces))


def spelled(text: str, spelling: Spelling) -> str:
    """Return a plain string, with any options written as one front end spells them."""
    return _spelled(_pieces_of(text), spelling)


def worded_for(one: Finding, spelling: Spelling) -> Finding:
    """Return the same finding, with its options fixed in the spelling of one front end."""
    headline, *remedies = (spelled(text, spelling) for text in (one.headline, *one.remedies))
    return finding(headline, remedies, one.severity, one.kind, one.place, one.facts, one.id)


def _pieces_of(part: str | Setting) -> tuple[str | Setting, ...]:
    return part.pieces if isinstance(part, Finding) else (part,)


def _spelled(pieces: Iterable[str | Setting], spelling: Spelling) -> str:
    return "".join(spelling(piece) if isinstance(piece, Setting) else piece for piece in pieces)


class Wording(Enum):
    """A group of kinds of finding, each with its fixed id and its words.

    A member's value is its id, its headline, any remedies, and last an optional severity. The
    sentences are templates for `advice`. An id is stored in saved files, so it never changes.
    """

    @property
    def id(self) -> str:
        return str(self.value[0])

    @property
    def severity(self) -> Severity:
        last = self.value[-1]
        return last if isinstance(last, Severity) else Severity.note

    def __call__(self, place: str = "", **facts: Any) -> Finding:
        """Return a finding of this kind, with the facts filled into its sentences."""
        words = (one for one in self.value[1:] if isinstance(one, str))
        headline, *remedies = (advice(one, **self.shown(facts)) for one in words)
        headline = Finding(self.prefix(place), headline)
        return finding(headline, remedies, self.severity, self, place, facts)

    def shown(self, facts: dict[str, Any]) -> dict[str, Any]:
        """Return the facts as the sentences show them. A group overrides this to format some."""
        return facts

    def prefix(self, place: str) -> str:
        """Return the words that put the place before a headline. A group may override this."""
        return place

    def among(self, notes: Iterable[Finding]) -> list[Finding]:
        """Return the notes that are of this kind."""
        return [note for note in notes if note.kind is self]
