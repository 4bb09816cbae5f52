"""The parts that a page is made of, and the templates that turn them into HTML.

Whatever is put into a part stays text: the templates escape it.
"""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from bilinear.base.findings import Finding, spelled
from bilinear.base.options import as_label
from bilinear.gum.conformity import RANKS
from bilinear.measurements.frequencies import FREQUENCY_TOLERANCE
from bilinear.presentation.plots.style import Picture, draw_picture
from bilinear.presentation.text.quantities import typeset
from bilinear.presentation.text.tables import TextTable

CURVE = (2.9, 1.6)
"""The size in inches of each of two plots side by side."""


@dataclass
class Section:
    """A titled part of a page."""

    title: str
    items: list[Any] = field(default_factory=list)
    """Our own text, `Verbatim` text, tables, lists of pictures side by side, and subsections."""
    name: str = ""
    """Identifies it in the HTML, whatever its title."""


@dataclass(frozen=True)
class Verbatim:
    """A sentence with users' words in it, which must not be typeset."""

    text: str


@dataclass(frozen=True)
class Gallery:
    """The pictures of a document, in the order of drawing."""

    drawn: list[tuple[Picture, float | None]] = field(default_factory=list)
    """Each with the frequency in hertz whose detail it shows, if it is of one frequency only."""
    frequency: float | None = None

    def draw(
        self,
        name: str,
        plot: Callable[..., Any],
        size: tuple[float, float],
        *args: Any,
        **options: Any,
    ) -> Picture:
        """Return the picture that `plot(*args, **options)` draws, on axes of `size` inches."""
        picture = draw_picture(name, partial(plot, *args, **options), size)
        self.drawn.append((picture, self.frequency))
        return picture

    def at(self, frequency: float) -> "Gallery":
        """Return the same gallery, for drawing the detail at one frequency."""
        return Gallery(self.drawn, frequency)

    def saved(self, details_at: Sequence[float] | None = None) -> list[Picture]:
        """Return the pictures, with the details at these frequencies only; by default, with all."""
        return [
            picture
            for picture, at in self.drawn
            if at is None
            or details_at is None
            or np.isclose(at, details_at, FREQUENCY_TOLERANCE, 0).any()
        ]


def _row_verdicts(table: TextTable) -> list[str]:
    """Return the verdict of each row, from the column `verdict`; empty where it has none."""
    if "verdict" not in table.header:
        return [""] * len(table.rows)
    cells = (row[table.header.index("verdict")] for row in table.rows)
    return [cell if cell in RANKS else "" for cell in cells]


def typeset_around_names(sentence: str) -> str:
    """Return a sentence typeset, except for the users' names between its first and last quote."""
    return "".join(
        part if part.startswith("'") else typeset(part) for part in re.split(r"('.*')", sentence)
    )


def _css_text(text: str) -> str:
    """Return text with every character escaped, so that it cannot end a string in CSS."""
    return "".join(f"\\{ord(character):06x}" for character in text)


def template(package: str, name: str) -> Any:
    """Return a template from a package's folder. It may use the documents' macros and style."""
    import jinja2

    environment = jinja2.Environment(
        loader=jinja2.ChoiceLoader(
            [jinja2.PackageLoader(one, ".") for one in (package, "bilinear.presentation.documents")]
        ),
        autoescape=True,
        finalize=lambda value: spelled(value, as_label) if isinstance(value, Finding) else value,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["typeset"] = typeset
    environment.filters["typeset_around_names"] = typeset_around_names
    environment.filters["css_text"] = _css_text
    environment.filters["row_verdicts"] = _row_verdicts
    environment.tests["table"] = lambda item: isinstance(item, TextTable)
    environment.tests["section"] = lambda item: isinstance(item, Section)
    environment.tests["verbatim"] = lambda item: isinstance(item, Verbatim)
    return environment.get_template(name)
