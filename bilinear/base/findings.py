"""A finding has a kind, a severity, facts, a place and remedies. A remedy's options are data."""

import re
import string
from collections.abc import Iterable, Mapping
from enum import Enum, IntEnum
from typing import Any, Self

from bilinear.base.options import Setting, Spelling, as_keyword

_SETTING = re.compile(r"\[(-?)([a-z][a-z0-9-]*)(?:=([^\]]*))?\]")


class Text(str):
    """Words that may name options. As a plain string, it names them as Python's keywords."""

    pieces: tuple[str | Setting, ...]

    def __new__(cls, *parts: str | Setting) -> Self:
        pieces = [p for part in parts for p in (part.pieces if isinstance(part, Text) else [part])]
        text = super().__new__(cls, _spelled(pieces, as_keyword))
        text.pieces = tuple(pieces)
        return text

    @property
    def settings(self) -> list[Setting]:
        return [piece for piece in self.pieces if isinstance(piece, Setting)]


def _spelled(pieces: Iterable[str | Setting], spelling: Spelling) -> str:
    return "".join(spelling(piece) if isinstance(piece, Setting) else piece for piece in pieces)


def spelled(text: str, spelling: Spelling) -> str:
    return _spelled(Text(text).pieces, spelling)


def joined(sentences: Iterable[str], between: str = " ") -> Text:
    """Without the empty ones."""
    return Text(*[part for one in sentences if one for part in (between, one)][1:])


def advice(template: str, **facts: Any) -> Text:
    """From words with {facts}, in which [key] and [key=value] name an option, and [-key] unsets it.

    The template is split before the facts go in, so that users' text stays text.
    """

    def filled(words: str) -> list[str]:
        parts = []
        for literal, name, form, _ in string.Formatter().parse(words):
            fact = facts[name] if name else ""
            parts += [literal, fact if isinstance(fact, Text) else format(fact, form or "")]
        return parts

    first, *rest = _SETTING.split(template)
    pieces: list[str | Setting] = [*filled(first)]
    for unset, key, value, words in zip(*[iter(rest)] * 4, strict=True):
        pieces += [Setting(key, "".join(filled(value or "")), bool(unset)), *filled(words)]
    return Text(*filter(None, pieces))


class Severity(IntEnum):
    detail = -1
    """Shown only on request."""
    note = 0
    unchecked = 1
    """Nothing speaks against the results, but something could not be tested."""
    incomplete = 2
    suspect = 3
    rejected = 4
    refusal = 5


class Finding(Text):
    """Sentences for people. Code asks for `kind` and `facts`, and never reads the words."""

    id: str
    """A fixed name for what was found, such as "fit.drift". Empty for a plain sentence."""
    kind: "Wording | None"
    severity: Severity
    place: str
    facts: Mapping[str, Any]
    headline: Text
    """With its place."""
    remedies: tuple[Text, ...]


def finding(
    headline: str,
    remedies: Iterable[str] = (),
    severity: Severity = Severity.note,
    kind: "Wording | None" = None,
    place: str = "",
    facts: Mapping[str, Any] | None = None,
    id: str = "",
) -> Finding:
    advised = tuple(Text(remedy) for remedy in remedies if remedy)
    made = Finding(joined([headline, *advised]))
    made.kind, made.severity, made.place, made.facts = kind, severity, place, facts or {}
    made.headline, made.remedies = Text(headline), advised
    made.id = kind.id if kind else id
    return made


def as_finding(note: str) -> Finding:
    """A plain sentence is a finding without a kind or a remedy."""
    return note if isinstance(note, Finding) else finding(note)


def worded_for(one: Finding, spelling: Spelling) -> Finding:
    """The same finding, with its options written out as one front end has them."""
    headline, *remedies = (spelled(text, spelling) for text in (one.headline, *one.remedies))
    return finding(headline, remedies, one.severity, one.kind, one.place, one.facts, one.id)


class Wording(Enum):
    """A group of kinds of finding.

    Each member is its id, then its headline, then any remedies, and last any severity. Calling a
    member with its facts makes a finding. An id is stored in saved files, so it never changes.
    """

    @property
    def id(self) -> str:
        return str(self.value[0])

    @property
    def severity(self) -> Severity:
        last = self.value[-1]
        return last if isinstance(last, Severity) else Severity.note

    def __call__(self, place: str = "", **facts: Any) -> Finding:
        words = (one for one in self.value[1:] if isinstance(one, str))
        headline, *remedies = (advice(one, **self.shown(facts)) for one in words)
        headline = Text(self.prefix(place), headline)
        return finding(headline, remedies, self.severity, self, place, facts)

    def shown(self, facts: dict[str, Any]) -> dict[str, Any]:
        return facts

    def prefix(self, place: str) -> str:
        return place

    def among(self, notes: Iterable[Finding]) -> list[Finding]:
        return [note for note in notes if note.kind is self]


def distinct(notes: Iterable[Finding]) -> tuple[Finding, ...]:
    """As users get them: each once."""
    return tuple(dict.fromkeys(notes))
