"""Options and arguments that several commands share."""

import os
import re
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import click

import bilinear as bl
from bilinear.errors import InputError, within
from bilinear.impedance import parse_quantity
from bilinear.kits import typed_condition
from bilinear.loading import holds_values, read_as_standards_were
from bilinear.saving import checked_format

F = TypeVar("F", bound=Callable[..., Any])


def example(*lines: str) -> str:
    return "\b\nExample:\n" + "\n".join(f"  {line}" for line in lines)


def together(*decorators: Callable[[Any], Any]) -> Callable[[F], F]:
    def apply(function: F) -> F:
        for decorator in reversed(decorators):
            function = decorator(function)
        return function

    return apply


def _parsed(parse: Callable[[str], Any]) -> Callable[[click.Context, click.Parameter, Any], Any]:
    def callback(_: click.Context, option: click.Parameter, given: Any) -> Any:
        with within(option.opts[-1]):
            if isinstance(given, tuple):
                return [parse(text) for text in given]
            return None if given is None else parse(given)

    return callback


def _trials(text: str) -> int:
    count = parse_quantity(text, "")
    if not count.is_integer():
        raise InputError(f"'{text}' is not a number of trials. Give a whole number.")
    return int(count)


in_hertz = _parsed(lambda text: parse_quantity(text, "Hz"))
in_ohms = _parsed(lambda text: parse_quantity(text, "ohm"))
as_trials = _parsed(_trials)
as_json = click.option("--json", "as_json", is_flag=True, help="Print JSON.")
as_pair = click.option(
    "--as",
    "shown",
    default="r-x",
    metavar="PAIR",
    help="Pair of the results: r-x (default), cp-d, ls-q, ...",
)
interpolate = click.option(
    "--interpolate", is_flag=True, help="Allow frequencies between calibrated ones."
)
coverage = click.option(
    "--coverage",
    metavar="P",
    callback=_parsed(lambda text: parse_quantity(text, "")),
    help="Coverage probability: 0.95 (default), 95 or 95%.",
)
factor = click.option("--k", type=float, help="Coverage factor, in place of Student's t.")
limits = click.option(
    "--limits", metavar="LIST", help='As "cp=465pF..475pF,d=..0.003" or "cp=470pF+-1%".'
)
file_hints = together(
    click.option("--pair", metavar="PAIR", help="What a file holds, if it does not say."),
    click.option(
        "--frequency",
        metavar="F",
        help="For a file without any: 1kHz, a list, lin:1k:2k:11 or log:20:1M:201.",
    ),
    click.option(
        "--columns",
        metavar="LIST",
        help='By heading or number, as "frequency=Takt:kHz,r=2:kohm,-x=3".',
    ),
    click.option(
        "--sheet", metavar="NAME", help="A workbook's sheet, or a file's channel or table."
    ),
    click.option(
        "--port", metavar="N", help="Read S_NN; or shunt or series for S21 of a through fixture."
    ),
    click.option("--band", metavar="LOW:HIGH", help="Use only these frequencies, as 1kHz:1MHz."),
)
FILE_HINTS = ("pair", "frequency", "columns", "sheet", "port", "band")
correcting = together(
    as_pair,
    interpolate,
    coverage,
    factor,
    file_hints,
)
kit_options = together(
    click.option("--kit", metavar="KIT", help="TOML file that defines the standards."),
    click.option("--date", metavar="YYYY-MM-DD", help="Day of use, for the kit's drift."),
    click.option("--temperature", metavar="T+-U", help="Degrees Celsius, as 23.4+-0.1."),
    click.option("--pressure", metavar="P+-U", help="hPa, as 1013+-2."),
    click.option("--current", metavar="I+-U", help="Test current, as 10mA+-0.1mA."),
)


KIT_OPTIONS = ("kit", "date", "temperature", "pressure", "current")


def at_frequencies(purpose: str) -> Callable[[F], F]:
    return click.option("--at", multiple=True, metavar="FREQ", callback=in_hertz, help=purpose)


def output(formats: Sequence[str], required: bool = False) -> Callable[[F], F]:
    def check(path: str) -> str:
        checked_format(path, formats)
        return path

    return click.option(
        "-o",
        "--output",
        metavar="FILE",
        required=required,
        callback=_parsed(check),
        help=f"Write {', '.join(formats)}.",
    )


def is_table(sources: Sequence[str], sheet: str | None) -> bool:
    """Whether the arguments are one standards table, which holds its own values."""
    return (
        len(sources) == 1
        and isinstance(_sweep(sources[0]), str)
        and holds_values(sources[0], sheet)
    )


def _sweep(source: str) -> str | tuple[str, str]:
    match = re.fullmatch(r"(.[^=]*)=(.+)", source)
    if match is None or os.path.lexists(source):
        return source
    return match[1], os.path.expanduser(match[2])  # noqa: PTH111


def read_standards(sources: Sequence[str], given: dict[str, Any]) -> "bl.Standards":
    """From one table, or from files of readings with `kit_options` and `file_hints`."""
    if is_table(sources, given["sheet"]):
        own = {name: given.pop(name) for name in ("sheet", "band")}
        if unused := [name for name, value in given.items() if value]:
            raise InputError(
                f"--{unused[0].replace('_', '-')} goes with files of readings; a standards table "
                "holds its own values. Leave it out."
            )
        return bl.read_standards(sources[0], **own)
    conditions: dict[str, Any] = {}
    for name in ("date", "temperature", "pressure", "current"):
        if text := given.pop(name):
            with within(f"--{name}"):
                conditions |= typed_condition(name, text)
    return bl.read_sweeps(
        list(map(_sweep, sources)), conditions=bl.Conditions(**conditions), **given
    )


def read_checks(sources: Sequence[str], given: dict[str, Any]) -> "bl.Standards":
    """As `read_standards`, but check standards need not share their frequencies."""
    return read_standards(sources, given | {"allow_gaps": not is_table(sources, given["sheet"])})


def open_with_readings(
    cal: str, files: tuple[str, ...], hints: dict[str, Any]
) -> tuple["bl.Calibration", "bl.Readings"]:
    """A stored calibration, and devices' files read as its standards were."""
    calibration = bl.load(cal)
    return calibration, read_as_standards_were(calibration.standards, files, hints)
