"""Why a table's columns give no impedance, and the option that would read them."""

from bilinear.errors import InputError, listing
from bilinear.impedance import PAIRS
from bilinear.meanings.columns import Columns
from bilinear.meanings.headings import parse_heading
from bilinear.meanings.suggested_columns import how_to_name


def missing_pair(columns: Columns, role: str) -> InputError:
    """Why these columns give no impedance."""
    table, prefix = columns.table, f"{role}_" if role else ""
    have = {quantity for r, kind, quantity in columns.index if (r, kind) == (role, "value")}
    start = table.place()
    for size, part, lost in (
        ("y", "b", "G"),
        ("y", "g", "B"),
        ("z", "x", "R"),
        ("z", "r", "X"),
    ):
        if {size, part} <= have:
            return InputError(
                f"{start}|{size.upper()}| and {part.upper()} leave the sign of {lost} open. "
                "Export a full pair, such as R and X, G and B, or |Z| and the angle."
            )
    if have & {"c", "l"}:
        return InputError(
            f"{start}The header does not say whether C or L is series or parallel. "
            "Say so in the heading, or with --pair <PAIR>, such as cs-d, cp-d or ls-q."
        )
    headings = map(parse_heading, table.aliases or table.header)
    ports = sorted({heading.port for heading in headings if heading and heading.port})
    if ports and columns.port.name not in ports:
        options = [port[0] for port in ports if port[0] == port[1]] + ["shunt", "series"] * (
            "21" in ports
        )
        return InputError(
            f"{start}The file has no S{columns.port.name}, but {listing('S' + p for p in ports)}. "
            + (f"Give --port {' or '.join(options)}." if options else "Export a reflection.")
        )
    partners = {
        prefix + pair.parts[1 - i]: None
        for pair in PAIRS.values()
        for i in (0, 1)
        if pair.parts[i] in have
    }
    missing = (
        f"The column {' or '.join(partners)} is missing"
        if partners
        else (f"No columns hold an impedance, such as {prefix}r and {prefix}x")
    )
    if role:
        return InputError(
            f"{start}{missing}; the header has {listing(filter(None, table.header), 12)}. "
            "Add or rename the columns."
        )
    return InputError(f"{start}{missing}. {how_to_name(table, columns.find('frequency'))}")
