"""Columns without known headings, taken in order as the pair that the user gives."""

from bilinear.errors import InputError, listing
from bilinear.impedance import Pair
from bilinear.meanings import Columns, heading_as
from bilinear.notes import Read


def assign_by_position(columns: Columns, pair: Pair | None, has_frequency: bool) -> None:
    """Unnamed columns are the frequency, unless it is known, and then the pair's missing parts."""
    table, free = columns.table, list(columns.unknown)
    if pair is None:
        raise InputError(
            f"{table.label}: The file does not name its quantities and frequencies. Say what it "
            "holds with --pair (such as ls-rs) and, if it has no frequencies, --frequency. Or name "
            'its columns, as in --columns "frequency=1:Hz,r=2:ohm,x=3:ohm".'
        )
    named = {heading.quantity for heading in columns.headings.values() if heading.is_part}
    missing = [part for part in pair.parts if columns.find(part) is None]
    if len(named) > 2 - len(missing):  # the headings name another pair's parts
        return
    needs_frequency = columns.find("frequency") is None and not has_frequency
    quantities = ["frequency"] * needs_frequency + missing
    if len(free) != len(quantities):
        if any(table.header):
            return
        example = ",".join(f"{quantity}={i}" for i, quantity in enumerate(quantities, 1))
        raise InputError(
            f"{table.place()}The file has {len(free)} unnamed columns, and {listing(quantities)} "
            f"need {len(quantities)}. Give --frequency only if no column holds it, or choose by "
            f'number, as in --columns "{example}".'
        )
    for column, quantity in zip(free, quantities, strict=True):
        sign = "-" * table.header[column].startswith("-")
        columns.assign(column, heading_as(sign + quantity, "", table, column))
        if table.header[column]:
            columns.note(Read.by_place, column=table.heading(column), quantity=sign + quantity)
