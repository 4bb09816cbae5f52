"""Whether a row is a summary of the others: by its label, and by its numbers."""

import re

import numpy as np

from bilinear.arrays import Real, quiet
from bilinear.reading.tables.blocks import Row
from bilinear.reading.tables.cells import last_digit

SUMMARY = re.compile(
    r"\s*(mean|average|avg|median[ae]?|std|st\.? ?dev|std\.? ?(dev|err)\w*|s\.?d|"
    r"standard ?(deviation|error|abweichung|avvikelse)|sigma|σ|varian(ce|z|za)|"
    r"m[ií]n(imum|imo)?|m[aá]x(imum|imo)?|massimo|totale?|sum(me|ma|a)?|somme|count|anzahl|"
    r"mittel(wert)?|durchschnitt|moyenne|[ée]cart[- ]type|promedio|m[ée]dia|"
    r"(desviación|desvio|deviazione)( \w+)?|gemiddelde?|medel(värde)?|gennemsnit|gjennomsnitt|"
    r"keskiarvo|średnia|průměr|ortalama|среднее|итого|平均[値值]?|標準偏差|标准差|最[大小][値值]?|평균)"
    r"( value)?[.:]?( ?\(.{0,30}\))?\s*",
    re.I,
)
_NUMBER = re.compile(r"[-+]?\d+(\.\d*)?([eE][-+]?\d{1,3})?")
_COUNT = re.compile(
    r"(?:[^\W\d_][^\d\t]*\t*(\d+)(?: \D*)?|(\d+)[ \t]+(?!ohm|hertz)[^\W\d_]{4}\D*)", re.I
)
"""As 'Count<tab>12', 'Total: 12 rows' or '12 rows'."""


def counts_the_rows(cells: list[str], above: list[Row]) -> bool:
    """Return whether the cells hold only words and the number of the rows above them."""
    filled = {i: cell.strip() for i, cell in enumerate(cells) if cell.strip()}
    match = _COUNT.fullmatch("\t".join(filled.values()))
    if match is None or int((match[1] or match[2])[:18]) != len(above):
        return False
    # Where another row has that number too, it is a frequency or a reading.
    return not any(
        other[i : i + 1] == [cell]
        for i, cell in filled.items()
        if cell.isdecimal()
        for _, other in above
    )


@quiet
def statistics_among(rows: list[Row], suspects: dict[int, int], readings: list[int]) -> set[int]:
    """Return the suspects whose readings are one statistic of the rows just above, or of all rows.

    `suspects` gives, for each one's position, how many of its numbers must agree.
    """
    printed = np.array(
        [[_as_printed("".join(cells[i : i + 1])) for i in readings] for _, cells in rows]
    ).reshape(len(rows), len(readings), 2)
    is_other = ~np.isin(np.arange(len(rows)), list(suspects))
    run, proven, everything = np.cumsum(is_other & ~np.roll(is_other, 1)), set(), printed[is_other]
    for index, fewest in suspects.items():
        just_above = printed[np.searchsorted(run, run[index]) : index]
        just_above = just_above[is_other[index - len(just_above) : index]]
        # A summary may also be of the rows at its own frequency.
        groups = (
            group[alike]
            for group in (just_above, everything)
            for alike in (slice(None), *(group[..., 0] == printed[index, :, 0]).T)
        )
        if any(len(group) and _is_statistic(printed[index], group, fewest) for group in groups):
            proven.add(index)
    return proven


def _as_printed(cell: str) -> tuple[float, float]:
    """The number, and how far it was rounded. A whole number is taken as exact."""
    match = _NUMBER.match(cell.strip().replace(",", ".").replace("−", "-"))
    if match is None:
        return np.nan, 0.0
    return float(match[0]), 0.51 * last_digit(match[0]) if match[1] else 0.0


def _is_statistic(row: Real, group: Real, fewest: int) -> bool:
    """Whether one statistic of the group (n, columns, 2) gives each number of the row."""
    matches, compared = np.ones(11, bool), 0
    varies = False
    for (value, rounding), (x, blur) in zip(row, group.transpose(1, 2, 0), strict=True):
        x = x[~np.isnan(x)]
        if np.isnan(value) or not len(x):
            continue
        compared += 1
        if (x == value).all():  # It is a setting, such as the frequency, or the readings agree.
            continue
        spread, varies = x.std(), True
        sd = spread * np.sqrt(np.divide(len(x), len(x) - 1))
        exact = [x.min(), x.max(), len(x), x.sum(), sd**2, spread**2]
        # A spreadsheet works these out from more digits than it shows.
        blurred = [x.mean(), np.median(x), sd, spread, sd / np.sqrt(len(x))]
        slack = rounding + 1e-12 * abs(value) + np.repeat([0, blur.max()], [6, 5])
        matches &= (abs(np.array(exact + blurred) - value) <= slack) & (len(x) > 1)
    # One number that all rows have, such as their frequency, proves nothing.
    return compared >= min(fewest if varies else 2, max(len(row), 1)) and bool(matches.any())
