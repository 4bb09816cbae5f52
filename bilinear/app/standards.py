"""The files of standards or of check standards, with their names and their certificates."""

import math
from collections import Counter
from collections.abc import Mapping
from typing import Any, NamedTuple

from bilinear.app.cards import FileCard, cards_of
from bilinear.app.page_job import PageJob
from bilinear.app.panels import Panel
from bilinear.app.typed_kit import TypedCertificate, named_in
from bilinear.base.arrays import grouped
from bilinear.base.errors import InputError, counted, listing
from bilinear.base.units import with_prefix
from bilinear.io.files import MemoryFolder, only_in, toml_text
from bilinear.io.kits.definition import Definition
from bilinear.io.kits.kit_file import Kit, read_kit
from bilinear.io.kits.values import describe_bands
from bilinear.io.standard_sweeps import THRU, definition_of, named_by_file, standard_named
from bilinear.measurements.conditions import VARIABLES
from bilinear.measurements.frequencies import describe_sweep
from bilinear.measurements.notes import OfValue, Read
from bilinear.measurements.set_aside import SetAside
from bilinear.presentation.text.tables import part_name

_TYPED_KITS = {
    "standards": ("certificates/kit.toml", "The kit"),
    "checks": ("certificates/checks.toml", "The check standards' kit"),
}
"""By the role, the path and the label of the kit that its typed certificates make."""


class CardGroup(NamedTuple):
    """The files of one standard, which the page can fold away together."""

    title: str
    cards: list[FileCard]


class StandardFiles:
    """The standards of one role, ready to be written into a job's table.

    Attributes
    ----------
    names
        The standards in the files that can be used.
    certificates
        Their typed certificates. There are none beside a kit or a standards table.
    echoes
        By the standard, what its typed certificate was taken as.
    """

    def __init__(self, job: PageJob, role: str, panel: Panel, kit: Kit | None) -> None:
        """`panel` has the options for reading the files, and the conditions of the day."""
        self._job, self.role, self._panel, self._kit = job, role, panel, kit
        workspace, typed = job.workspace, job.valid_options(panel)
        self._conditions = {key: typed[key] for key in VARIABLES if key in typed}
        self._port = {"port": typed["port"]} if "port" in typed else {}
        shared = self._port | ({"band": typed["band"]} if "band" in typed else {})
        self.cards = cards_of(job, role, shared)
        self._sweeps = {card: self._name(card) for card in self.cards}
        for card, sweeps in self._sweeps.items():
            card.standards = list(sweeps)
        self.names = list(dict.fromkeys(name for own in self._sweeps.values() for name in own))
        self.has_kit = any(upload.is_kit for upload in workspace.of("kit"))
        has_values = self.has_kit or any(card.is_table for card in self.cards)
        # A thru has no certificate: the kind of two-port fixture says what it is.
        names = [] if has_values else [name for name in self.names if name != THRU]
        self.certificates = [TypedCertificate.of(workspace, name) for name in names]
        self.echoes: dict[str, str] = {}
        for certificate in self.certificates:
            self._check(certificate)
        if role == "standards":
            job.mark_as_shown(SetAside.file)
        if self.certificates:
            job.mark_as_shown(OfValue.partly_known, Read.decimal_comma)

    def _name(self, card: FileCard) -> Mapping[str, int]:
        """Give a card its name or its error, and return the number of sweeps of each standard."""
        typed, own = card.upload["name"], card.own_names
        by_file = named_by_file(card.upload.original_name, self._kit) if len(own) <= 1 else None
        if not card.is_table:
            card.name = (standard_named(typed, self._kit) or typed) if typed else by_file or ""
        if card.readings is None or card.error:
            return {}
        rows = Counter(card.name or name for name in card.readings.names)
        points = len(set(card.readings.frequency.tolist()))
        sweeps = {name: math.ceil(count / points) for name, count in rows.items()}
        if card.is_table:
            return sweeps
        sweeps = {standard_named(name, self._kit) or name: n for name, n in sweeps.items()}
        try:
            if "" in sweeps:
                raise InputError(
                    "Say which standard each reading is of: short, open, or its name or value.",
                    id="page.unnamed_standard",
                )
            for name in (one for one in sweeps if self._kit and one != THRU):
                definition_of(name, self._kit)
        except InputError as error:
            card.error = error.finding
            return {}
        return sweeps

    def _check(self, certificate: TypedCertificate) -> None:
        """Read a typed certificate as a kit of its own, and record its errors or its echo."""
        job, name, path = self._job, certificate.name, _TYPED_KITS[self.role][0]
        job.errors |= certificate.errors(job.workspace.is_asked or self.role == "checks")
        if certificate.errors(must_be_whole=True):
            return
        files = job.folder.files | {path: toml_text({name: certificate.table()}).encode()}
        with job.errors_at(certificate.field("all")), only_in(MemoryFolder(files)):
            try:
                standard = read_kit(path).standards[name]
            except InputError as error:  # Its place is in a file that the user has never seen.
                found = error.finding
                cause = found.headline.removeprefix(found.place)
                raise InputError(cause, *found.remedies, id=found.id) from None
            self.echoes[name] = as_taken(standard, certificate.coverage_factor)

    @property
    def unusable(self) -> list[FileCard]:
        return [card for card in self.cards if card.error]

    @property
    def groups(self) -> list[CardGroup]:
        """The files by their standard, the unusable first. A sheet of several is its own group."""
        files = [card for card in self.cards if not card.is_typed]
        in_order = sorted(files, key=lambda card: not card.error)
        groups = []
        for names, own in grouped((tuple(card.standards), card) for card in in_order).items():
            counts = {name: sum(self._sweeps[card][name] for card in own) for name in names}
            title = listing((f"{n}: {counted(c, 'sweep')}" for n, c in counts.items()), 12)
            groups.append(CardGroup(title or f"Not usable: {counted(len(own), 'file')}", own))
        return groups

    @property
    def left_out(self) -> list[str]:
        """The standards that the user has left out, by their name or by one of their files."""
        workspace, panel = self._job.workspace, self._panel
        marked = (card for card in self.cards if card.upload[panel.field("exclude")])
        by_file = {name for card in marked for name in card.standards}
        return [n for n in self.names if n in by_file or workspace.text(panel.leave_out_field(n))]

    def table(self, command: str) -> dict[str, Any]:
        """Return the table of `fit` or `meter`: the files, the kit and the panel's options."""
        excluded = {"exclude": self.left_out} if self.left_out else {}
        return self._files_and_kit({}) | self._panel.table(self._job.workspace, command) | excluded

    def check_table(self) -> dict[str, Any]:
        """Return the files, the kit and the conditions, for a command on check standards."""
        if self.unusable:
            raise InputError(
                f"{listing(card.upload.name for card in self.unusable)} cannot be used, and a "
                "check standard is never set aside.",
                "Put it right, or remove it.",
                id="page.check_unusable",
            )
        # The command's own port is that of the devices, so each file gets the standards'.
        table = self._files_and_kit(self._port)
        return table | self._conditions if "kit" in table else table

    def _files_and_kit(self, port: Mapping[str, str]) -> dict[str, Any]:
        """Return the keys `files` and `kit` of a table. Each file gets `port`, if there is one."""
        used = [card for card in self.cards if not card.error]
        if not used:
            raise InputError(
                "There are no readings of a standard that can be used. Add them above.",
                id="page.no_standards",
            )
        if any(card.is_table for card in used):
            if len(used) > 1:
                raise InputError(
                    "A standards table holds its own values. Give it alone.",
                    id="page.table_not_alone",
                )
            if self.has_kit and self.role == "standards":
                raise InputError(
                    "A standards table holds its own values. Remove the kit.",
                    id="page.table_with_kit",
                )
            return {"files": [card.entry() for card in self.cards]}
        table: dict[str, Any] = {"files": [card.entry(**port) for card in self.cards]}
        if self._kit:
            table["kit"] = self._kit.label
        elif not all(one.is_blank for one in self.certificates):
            tables = {one.name: one.table() for one in self.certificates}
            table["kit"] = self._job.add_typed_file(*_TYPED_KITS[self.role], tables)
        return table


def dropped_kit(job: PageJob) -> Kit | None:
    """Return the kit that was dropped on the page, if there is one that can be read."""
    for upload in (one for one in job.workspace.of("kit") if one.is_kit):
        job.offer_input(upload.path, "The kit")
        with job.errors_at("kit"):
            return read_kit(upload.path)
    return None


def unclaimed_certificates(job: PageJob, *each: StandardFiles) -> list[str]:
    """Return the names under which a certificate was given, and which no file now has."""
    typed = filter(None, map(named_in, job.workspace.fields))
    names = [name for name, key in typed if key != "pair"]
    names += [upload["name"] for upload in job.workspace.of("certificates")]
    return [name for name in dict.fromkeys(names) if not any(name in one.names for one in each)]


def as_taken(standard: Definition, k: float = 1) -> str:
    """Return a certificate as it was understood, with its uncertainties expanded by k."""
    clauses = [_value_as_taken(standard, k)]
    clauses += [f"certified at {describe_bands(standard)} only"] if standard.bands else []
    clauses += [f"due on {standard.due}"] if standard.due else []
    return "; ".join(clauses)


def _value_as_taken(standard: Definition, k: float) -> str:
    """Return a standard's value and its uncertainties, or the extent of its table."""
    if standard.certificate:
        table = standard.certificate.readings()
        has_u = table.u is not None or standard.spreads
        extent = describe_sweep(table.frequency)
        return f"a table at {extent}, with {'its uncertainties' if has_u else 'no uncertainty'}"
    parts, pair = [], standard.pair
    for part, value, unit in zip(pair.parts, standard.values, pair.units, strict=True):
        text = f"{part_name(part)} = {with_prefix(value, unit, 12)}"
        if spreads := standard.spreads.get(part):
            sizes = (s.amount.size * (abs(value) if s.amount.relative else 1) for s in spreads)
            size = k * math.hypot(*sizes)
            share = f"{1e6 * size / abs(value):.4g} ppm, " if unit and value else ""
            text += f" ± {with_prefix(size, unit, 3)} ({share}k = {k:g})"
        parts.append(text)
    return "; ".join(parts) + ("" if standard.spreads else ", with no uncertainty")
