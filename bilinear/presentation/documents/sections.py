"""The parts that a page is made of, and its templates. Whatever is put into them stays text."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from bilinear.base.findings import Text, spelled
from bilinear.base.options import as_label
from bilinear.presentation.plots.style import Picture, draw_picture, typeset
from bilinear.presentation.text.tables import TextTable

CURVE = (2.9, 1.6)
"""Inches, for two plots side by side."""


@dataclass
class Section:
    title: str
    items: list[Any] = field(default_factory=list)
    """Our own text, `Verbatim` text, tables, lists of pictures side by side, and subsections."""


@dataclass(frozen=True)
class Verbatim:
    """A sentence with users' words in it, which must not be typeset."""

    text: str


@dataclass
class Gallery:
    """Every picture of a report, in the order of drawing."""

    pictures: list[Picture] = field(default_factory=list)

    def draw(
        self,
        name: str,
        plot: Callable[..., Any],
        size: tuple[float, float],
        *args: Any,
        **options: Any,
    ) -> Picture:
        self.pictures.append(draw_picture(name, partial(plot, *args, **options), size))
        return self.pictures[-1]


def _typeset_around_names(sentence: str) -> str:
    """Users' names stand between the first quote and the last."""
    return "".join(
        part if part.startswith("'") else typeset(part) for part in re.split(r"('.*')", sentence)
    )


def _css_text(text: str) -> str:
    """Every character escaped, so that users' text cannot end a string of the style sheet."""
    return "".join(f"\\{ord(character):06x}" for character in text)


def template(package: str, name: str) -> Any:
    """From a package's folder. It may use the report's parts and style."""
    import jinja2

    environment = jinja2.Environment(
        loader=jinja2.ChoiceLoader(
            [jinja2.PackageLoader(one, ".") for one in (package, "bilinear.presentation.documents")]
        ),
        autoescape=True,
        finalize=lambda value: spelled(value, as_label) if isinstance(value, Text) else value,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["typeset"] = typeset
    environment.filters["typeset_around_names"] = _typeset_around_names
    environment.filters["css_text"] = _css_text
    environment.tests["table"] = lambda item: isinstance(item, TextTable)
    environment.tests["section"] = lambda item: isinstance(item, Section)
    environment.tests["verbatim"] = lambda item: isinstance(item, Verbatim)
    return environment.get_template(name)
