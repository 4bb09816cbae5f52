"""The files of standards, or of check standards, with their names and their certificates."""

import math
from collections import Counter
from collections.abc import Mapping
from typing import Any, NamedTuple

from bilinear.app.cards import Card
from bilinear.app.desk import Desk
from bilinear.app.panels import CONDITIONS, Panel
from bilinear.app.typed_kit import Certificate, named_in
from bilinear.base.arrays import grouped
from bilinear.base.errors import InputError, counted, listing
from bilinear.base.units import with_prefix
from bilinear.io.files import MemoryFolder, only_in, toml_text
from bilinear.io.kits.definition import Definition
from bilinear.io.kits.kit_file import Kit, read_kit
from bilinear.io.standard_sweeps import definition_of, named_by_file, standard_named

_TYPED_KITS = {"standards": "kit/kit.toml", "checks": "kit/checks.toml"}


class Group(NamedTuple):
    title: str
    cards: list[Card]


def dropped_kit(desk: Desk) -> Kit | None:
    for upload in (one for one in desk.workspace.of("kit") if one.is_kit):
        with desk.errors_at("kit"):
            kit = read_kit(upload.path)
            desk.offer_as_it_is(upload.path, "The kit")
            return kit
    return None


def as_taken(standard: Definition, k: float = 1) -> str:
    """Its value and its uncertainties, times k, as they were understood."""
    if standard.certificate:
        return "a table over frequency"
    parts = []
    for part, value, unit in zip(
        standard.pair.parts, standard.values, standard.pair.units, strict=True
    ):
        text = f"{part} = {with_prefix(value, unit, 12)}"
        if spreads := standard.spreads.get(part):
            sizes = (
                one.amount.size * (abs(value) if one.amount.relative else 1) for one in spreads
            )
            size = k * sum(one**2 for one in sizes) ** 0.5
            share = f" ({1e6 * size / abs(value):.3g} ppm)" if unit and value else ""
            text += f", {'u' if k == 1 else 'U'} = {with_prefix(size, unit, 3)}{share}"
        parts.append(text)
    return "; ".join(parts) + ("" if standard.spreads else ", with no uncertainty")


class StandardFiles:
    def __init__(self, desk: Desk, role: str, panel: Panel | None, kit: Kit | None) -> None:
        """`panel` has the options for reading them, and the conditions."""
        self._desk, self.role, self._kit = desk, role, kit
        workspace = desk.workspace
        typed = panel.typed(workspace) if panel and desk.is_sound(panel) else {}
        self._conditions = {key: typed[key] for key in CONDITIONS if key in typed}
        self._port = {"port": typed["port"]} if "port" in typed else {}
        shared = self._port | ({"band": typed["band"]} if "band" in typed else {})
        self.cards = [Card(desk, upload, shared) for upload in workspace.of(role)]
        self._sweeps = {card: self._name(card) for card in self.cards}
        for card, sweeps in self._sweeps.items():
            card.standards = list(sweeps)
        self.names = list(dict.fromkeys(name for own in self._sweeps.values() for name in own))
        self.has_kit = any(upload.is_kit for upload in workspace.of("kit"))
        is_valued = self.has_kit or any(card.is_table for card in self.cards)
        self.certificates = [Certificate.of(workspace, n) for n in self.names if not is_valued]
        self.echoes: dict[str, str] = {}
        """By the standard, what its typed certificate was taken as."""
        self._are_sound = all([self._try(one) for one in self.certificates])  # noqa: C419

    @property
    def set_aside(self) -> list[Card]:
        return [card for card in self.cards if card.error]

    @property
    def groups(self) -> list[Group]:
        """A sheet of several standards is a group of its own."""
        in_order = sorted(self.cards, key=lambda card: not card.error)
        cards = grouped((() if one.error else tuple(self._sweeps[one]), one) for one in in_order)
        groups = []
        for names, own in cards.items():
            counts = {name: sum(self._sweeps[card][name] for card in own) for name in names}
            title = listing((f"{n}: {counted(c, 'sweep')}" for n, c in counts.items()), 12)
            groups.append(Group(title or f"Set aside: {counted(len(own), 'file')}", own))
        return groups

    def _name(self, card: Card) -> Mapping[str, int]:
        """Give it its name, or set it aside. Gives the sweeps of each standard in it."""
        typed, own = self._desk.workspace.text(card.upload.field("name")), card.own_names
        by_file = named_by_file(card.upload.name, self._kit) if len(own) <= 1 else None
        if not card.is_table:
            card.name = (standard_named(typed, self._kit) or typed) if typed else by_file or ""
        if card.readings is None:
            return {}
        rows = Counter(card.name or name for name in card.readings.names)
        points = len(set(card.readings.frequency.tolist()))
        sweeps = {name: math.ceil(count / points) for name, count in rows.items()}
        if card.is_table:
            return sweeps
        sweeps = {standard_named(name, self._kit) or name: n for name, n in sweeps.items()}
        try:
            if "" in sweeps:
                raise InputError("Say which standard this is: short, open, or its name or value.")
            for name in sweeps if self._kit else ():
                definition_of(name, self._kit)
        except InputError as error:
            card.error = error.finding
            return {}
        return sweeps

    def _try(self, certificate: Certificate) -> bool:
        desk, name = self._desk, certificate.name
        desk.errors |= certificate.slips(desk.workspace.is_asked or self.role == "checks")
        if certificate.slips(must_be_whole=True):
            return False
        text = toml_text({name: certificate.table()}).encode()
        with desk.errors_at(certificate.field("all")), only_in(MemoryFolder({"The kit": text})):
            k = certificate.coverage_factor
            self.echoes[name] = as_taken(read_kit("The kit").standards[name], k)
        return name in self.echoes

    def table(self, port: Mapping[str, str] | None = None) -> dict[str, Any]:
        """The files and the kit, as a job has them. Each file gets `port`."""
        used = [card for card in self.cards if not card.error]
        if not used:
            raise InputError("There is no file of a standard that can be used. Add them above.")
        if len(used) > 1 and any(card.is_table for card in used):
            raise InputError("A standards table holds its own values. Give it alone.")
        if used[0].is_table:
            if self.has_kit and self.role == "standards":
                raise InputError("A standards table holds its own values. Remove the kit.")
            return {"files": [used[0].entry()]}
        if not self._are_sound or (self.has_kit and not self._kit):
            raise InputError("Put the marked certificates right first.")
        table: dict[str, Any] = {"files": [card.entry(**port or {}) for card in used]}
        if self._kit:
            table["kit"] = self._kit.label
        elif not all(one.is_blank for one in self.certificates):
            tables = {one.name: one.table() for one in self.certificates}
            label = "The kit" if self.role == "standards" else "The check standards' kit"
            table["kit"] = self._desk.typed_file(_TYPED_KITS[self.role], label, tables)
        return table

    def left_out(self, panel: Panel) -> dict[str, list[str]]:
        names = [n for n in self.names if self._desk.workspace.text(panel.leave_out_field(n))]
        return {"exclude": names} if names else {}

    def check_table(self) -> dict[str, Any]:
        """With the standards' port and conditions, for a command whose options are the devices'."""
        table = self.table(self._port)
        return table | self._conditions if "kit" in table else table


def unclaimed(desk: Desk, *steps: StandardFiles) -> list[str]:
    """The names under which a certificate was typed, and which no file now has."""
    typed = (named_in(field) for field, text in desk.workspace.fields.items() if text)
    names = dict.fromkeys(name for name, key in filter(None, typed) if key != "pair")
    return [name for name in names if not any(name in step.names for step in steps)]
