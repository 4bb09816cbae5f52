"""What the plots share: colours, axes with SI prefixes, labels, and drawing without a screen."""

from __future__ import annotations

import base64
import io
import math
import re
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from bilinear.base.arrays import Complex, Real, parts
from bilinear.base.errors import InputError, printable, suggest
from bilinear.base.units import si_prefix
from bilinear.io.files import FilePath, make_folder, replacing
from bilinear.presentation.text.quantities import typeset

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# Okabe and Ito's colours, which stay apart under the common kinds of colour blindness.
BLUE, ORANGE, RED, GREY = "#0072B2", "#E69F00", "#D55E00", "#777777"
PALETTE = (BLUE, ORANGE, "#009E73", RED, "#CC79A7", "#56B4E9", "#000000", GREY)
FONT_SIZE = 8
_MOST_DOTS = 30
"""A curve with more points than this is drawn without dots."""
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
PLOT_FORMATS = ("png", "svg", "pdf")
_MARGIN = 0.1
"""The inches around a picture's labels."""
_LARGEST_SVG = 300_000
"""Bytes. A long, noisy sweep takes more as SVG, and goes into a page as PNG."""
_WIDE_RANGE = 100.0
"""On a linear axis, the smaller of values so far apart would lie flat along zero."""


def plain_text(text: str, most: int = 40) -> str:
    """Return a user's name cut to `most` characters, with $ kept from starting mathematics."""
    text = printable(text)
    return (text if len(text) <= most else text[: most - 1] + "…").replace("$", r"\$")


def axes_or_new(ax: Axes | None) -> Axes:
    """Return the axes, or new ones, with our size of tick labels."""
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots()[1]
    ax.tick_params(labelsize=FONT_SIZE)
    return ax


def set_labels(ax: Axes, title: str = "", *, x: str = "", y: str = "") -> None:
    """Set the title and the axis labels that are given, and leave the others."""
    if title:
        ax.set_title(title, fontsize=FONT_SIZE + 1)
    for axis, text in ((ax.xaxis, x), (ax.yaxis, y)):
        if text:
            axis.set_label_text(text, fontsize=FONT_SIZE)


def prefixed(values: Any, name: str, unit: str) -> tuple[float, str]:
    """Return what to divide the values by, and the axis label that then holds."""
    sizes = abs(np.asarray(values, float))
    sizes = sizes[np.isfinite(sizes)]
    power, prefix = si_prefix(float(np.quantile(sizes, 0.9)) if sizes.size else 0)
    if unit in ("%", "dB", "mrad", "ppm"):
        return 1.0, f"{name} ({unit})"
    if unit in ("", "deg"):
        power = power if abs(power) > 3 or (power and sizes.max() < 0.01) else 0
        scale = "×10" + str(power).translate(_SUPERSCRIPTS) if power else ""
        suffix = " ".join(filter(None, (scale, "°" if unit else "")))
    else:
        suffix = typeset(prefix + unit)
    return 10.0**power, f"{name} ({suffix})" if suffix else name


def value_axis(ax: Axes, values: Real, expanded: Real, name: str, unit: str) -> float:
    """Scale and label the y axis for some values, and return what to divide them by.

    The axis is logarithmic if their sizes span decades, and symmetric about zero if some are
    negative. A value within its uncertainty of zero counts as having the size of that uncertainty.
    """
    from matplotlib.ticker import EngFormatter, FixedLocator, LogLocator, NullLocator

    sizes = np.fmax(abs(values), expanded)
    sizes = sizes[np.isfinite(sizes) & (sizes > 0)]
    low, high = np.quantile(sizes, [0.03, 0.97]) if sizes.size else (1, 1)
    if high < _WIDE_RANGE * low or unit == "deg":
        scale, label = prefixed(values, name, unit)
        ax.ticklabel_format(axis="y", useOffset=False)
        set_labels(ax, y=label)
        return scale
    if (values <= 0).any():
        linear = 10 ** math.floor(math.log10(low))
        ax.set_yscale("symlog", linthresh=linear, linscale=1)
        # The ticks nearest to zero would run into its own, so they are counted down from the top.
        top, decades = math.floor(math.log10(high)), math.log10(high / linear)
        ticks = 10.0 ** np.array([top, top - math.ceil(decades / 2)])
        ax.yaxis.set_major_locator(FixedLocator([*-ticks, 0, *ticks[::-1]]))
    else:
        ax.set_yscale("log")
        ax.yaxis.set_major_locator(LogLocator(numticks=5))
    ax.yaxis.set_minor_locator(NullLocator())
    ax.yaxis.set_major_formatter(EngFormatter(typeset(unit)) if unit else "{x:g}")
    set_labels(ax, y=name)
    return 1.0


def draw_band(ax: Axes, x: Real, low: Real, high: Real, colour: str = BLUE, **more: Any) -> None:
    """Draw the pale band of a curve's uncertainty."""
    ax.fill_between(x, low, high, color=colour, alpha=0.25, linewidth=0, **more)


def draw_curve(
    ax: Axes, x: Real, y: Real, colour: str, dashes: str = "-", label: str = "", width: float = 0.9
) -> None:
    """Draw a curve, with a dot at each point where they are few."""
    style = dashes + ("o" if len(x) <= _MOST_DOTS else "")
    ax.plot(x, y, style, color=colour, linewidth=width, markersize=3, label=label)


def draw_standards(ax: Axes, size: Any, degrees: Any, **more: Any) -> None:
    """Draw standards by |Z| and phase, as dots that show on any colour of a map."""
    ax.plot(size, degrees, "o", color="white", markeredgecolor="black", markersize=4, **more)


def draw_legend(ax: Axes, *entries: Any, **placing: Any) -> None:
    ax.legend(*entries, fontsize=FONT_SIZE, frameon=False, **placing)


def legend_below(ax: Axes) -> None:
    spacing = {"ncols": 4, "columnspacing": 1, "handlelength": 1.5}
    draw_legend(ax, loc="upper center", bbox_to_anchor=(0.5, -0.2), **spacing)


def legend_beside(ax: Axes, *entries: Any) -> None:
    draw_legend(ax, *entries, loc="center left", bbox_to_anchor=(1, 0.5))


def part_index(part: int | str, names: Sequence[str]) -> int:
    """Return the position of a part among `names`, from its position or its name."""
    if part in (0, 1, -1):
        return int(part)
    if str(part).lower() not in names:
        raise InputError(f"'{part}' is not a part of {'-'.join(names)}. Name one, or another pair.")
    return names.index(str(part).lower())


def frequency_axis(ax: Axes, frequency: Real) -> None:
    """Label the x axis in hertz, on a logarithmic scale if the frequencies are spaced so."""
    from matplotlib.ticker import EngFormatter, MaxNLocator, NullFormatter

    low, high = np.nanmin(frequency), np.nanmax(frequency)
    if high > 50 * low and np.nanmedian(frequency) < 0.3 * high:
        ax.set_xscale("log")
        ax.xaxis.set_minor_formatter(NullFormatter())
        if high >= 100 * low:  # The decades suffice, and minor ticks are slow to draw.
            ax.xaxis.minorticks_off()
    else:
        ax.xaxis.set_major_locator(MaxNLocator(4))
    ax.xaxis.set_major_formatter(EngFormatter("Hz"))
    ax.grid(color="#e6e6e6", linewidth=0.6)
    ax.set_axisbelow(True)


def label_points(ax: Axes, points: Complex, names: Sequence[str]) -> None:
    """Put each name at the nearest free place around its point; far ones get a leader line."""
    from matplotlib.transforms import Bbox

    ax.apply_aspect()
    pixels = ax.figure.dpi / 72
    centres = ax.transData.transform(np.column_stack([points.real, points.imag]))
    taken = [
        Bbox.from_bounds(x - 3 * pixels, y - 3 * pixels, 6 * pixels, 6 * pixels) for x, y in centres
    ]
    frame = ax.get_window_extent()
    for own, (point, centre, name) in enumerate(zip(points, centres, names, strict=True)):
        if not name:
            continue
        label = ax.annotate(
            plain_text(name, 24), (point.real, point.imag), (0, 0), textcoords="offset points",
            fontsize=FONT_SIZE, ha="center", va="center",
        )  # fmt: skip
        size = np.array(label.get_window_extent().size) + 2 * pixels
        outward = np.angle(point)
        best: tuple[float, Any, Any] = (math.inf, None, None)
        for reach in range(4, 120, 7):
            for turn in (0, 1, -1, 2, -2, 3, -3, 4, -4, 5, -5, 6):
                way = parts(np.exp(1j * (outward + turn * np.pi / 6)))
                offset = way * reach * pixels + size / 2 * way / abs(way).max()
                box = Bbox.from_bounds(*(centre + offset - size / 2), *size)
                outside = not (frame.contains(*box.min) and frame.contains(*box.max))
                gaps = np.hypot(*(np.clip(centres, box.min, box.max) - centres).T)
                misleads = np.delete(gaps, own).min(initial=np.inf) < gaps[own] + 3 * pixels
                cost = 1000 * (box.count_overlaps(taken) + outside) + 30 * misleads + reach
                best = min(best, (cost, offset, box), key=lambda option: option[0])
            if best[0] <= reach + 7:
                break
        label.xyann = tuple(best[1] / pixels)
        taken.append(best[2])
        if best[0] % 1000 > 5:
            edge = ax.transData.inverted().transform(np.clip(centre, best[2].min, best[2].max))
            leader = [point.real, edge[0]], [point.imag, edge[1]]
            ax.plot(*leader, color=GREY, linewidth=0.4, scalex=False, scaley=False)


@dataclass(frozen=True)
class Picture:
    """A drawn figure, and a few words that say what it shows."""

    description: str
    figure: Figure

    @property
    def name(self) -> str:
        """The description in a form that is safe as part of a file's name."""
        return re.sub(r"[^A-Za-z0-9.]+", "-", self.description).strip("-")[:80]

    def encoded(self, kind: str) -> bytes:
        """Return the figure as the bytes of a file in one of `PLOT_FORMATS`."""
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
        """The figure as a data: address, for an image in a page."""
        kind, data = "svg+xml", self.encoded("svg")
        if len(data) > _LARGEST_SVG:
            kind, data = "png", self.encoded("png")
        return f"data:image/{kind};base64,{base64.b64encode(data).decode()}"


def draw_picture(description: str, plot: Callable[..., Axes], size: tuple[float, float]) -> Picture:
    """Return what `plot(ax=...)` draws. `size` is that of the axes in inches; labels add to it."""
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from matplotlib.figure import Figure

    with _own_settings():
        figure = Figure(figsize=size)
        FigureCanvasAgg(figure)
        plot(ax=figure.add_axes((0, 0, 1, 1)))
    return Picture(description, figure)


@contextmanager
def _own_settings() -> Iterator[None]:
    """Use matplotlib's defaults and not the user's, so that a report looks the same anywhere."""
    from matplotlib import style

    with style.context(["default", {"svg.hashsalt": "bilinear"}]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield


def check_plot_format(kind: str) -> None:
    """Refuse a format that is not one of `PLOT_FORMATS`."""
    if kind not in PLOT_FORMATS:
        raise InputError(f"'{kind}' is not a format for plots. {suggest(kind, PLOT_FORMATS)}")


def save_pictures(pictures: Sequence[Picture], folder: FilePath, kind: str) -> None:
    """Write each picture to a folder, under a name that starts with its number."""
    check_plot_format(kind)
    target = make_folder(folder)
    for number, picture in enumerate(pictures, 1):
        with replacing(target / f"{number:02d}-{picture.name}.{kind}") as stream:
            stream.write(picture.encoded(kind))
