"""The parts that a report is made of."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from bilinear.report.pictures import Picture, draw_picture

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
