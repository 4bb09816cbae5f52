"""Figures drawn without a screen, as files or as data for the page."""

from __future__ import annotations

import base64
import io
import re
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TYPE_CHECKING

from bilinear.errors import InputError, suggest
from bilinear.files import FilePath, make_folder, replacing

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

PLOT_FORMATS = ("png", "svg", "pdf")
_MARGIN = 0.1
"""Inches around a picture's labels."""


@dataclass(frozen=True)
class Picture:
    description: str
    figure: Figure

    @property
    def name(self) -> str:
        """Safe as part of a file's name."""
        return re.sub(r"[^A-Za-z0-9.]+", "-", self.description).strip("-")[:80]

    def encoded(self, kind: str) -> bytes:
        buffer = io.BytesIO()
        # No dates and fixed ids, so that the same inputs give the same bytes.
        metadata = {
            "svg": {"Date": None, "Creator": None, "Format": None, "Type": None},
            "pdf": {"CreationDate": None},
        }
        with _own_settings():
            # Asking savefig for a "tight" box would draw the figure twice.
            box = self.figure.get_tightbbox().padded(_MARGIN)
            self.figure.savefig(
                buffer, format=kind, dpi=150, bbox_inches=box, metadata=metadata.get(kind)
            )
        return buffer.getvalue()

    @property
    def data_address(self) -> str:
        kind, data = "svg+xml", self.encoded("svg")
        if len(data) > 300_000:  # a long, noisy sweep
            kind, data = "png", self.encoded("png")
        return f"data:image/{kind};base64,{base64.b64encode(data).decode()}"


def draw_picture(description: str, plot: Callable[..., Axes], size: tuple[float, float]) -> Picture:
    """`plot` takes `ax`. The size is that of the axes, in inches; labels add to it."""
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from matplotlib.figure import Figure

    with _own_settings():
        figure = Figure(figsize=size)
        FigureCanvasAgg(figure)
        plot(ax=figure.add_axes((0, 0, 1, 1)))
    return Picture(description, figure)


@contextmanager
def _own_settings() -> Iterator[None]:
    """matplotlib's defaults, whatever the user's are: a report must look the same everywhere."""
    from matplotlib import style

    with style.context(["default", {"svg.hashsalt": "bilinear"}]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield


def check_plot_format(kind: str) -> None:
    if kind not in PLOT_FORMATS:
        raise InputError(f"'{kind}' is not a format for plots. {suggest(kind, PLOT_FORMATS)}")


def save_pictures(pictures: Sequence[Picture], folder: FilePath, kind: str) -> None:
    check_plot_format(kind)
    target = make_folder(folder)
    for number, picture in enumerate(pictures, 1):
        with replacing(target / f"{number:02d}-{picture.name}.{kind}") as stream:
            stream.write(picture.encoded(kind))
