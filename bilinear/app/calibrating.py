"""The first steps on the page: the standards' files, their values, and the calibration."""

from typing import Any

from bilinear.app.cards import Card, card_of
from bilinear.app.commands import command_line
from bilinear.app.desk import Desk
from bilinear.app.typed_kit import Certificate, certificate_of
from bilinear.calibration import Calibration, fit, load
from bilinear.errors import InputError
from bilinear.files import MemoryFolder, only_in
from bilinear.fitting import checked_options
from bilinear.kits import Kit, read_kit, typed_condition
from bilinear.loading import (
    definition_of,
    named_by_file,
    read_standards,
    read_sweeps,
    standard_named,
)
from bilinear.observations import Conditions

_FIT_FIELDS = ("noise", "linearity", "stray", "accuracy")


class Calibrating:
    def __init__(self, desk: Desk) -> None:
        self._desk, self._job = desk, desk.job
        self.kit: Kit | None = None
        self.cards: list[Card] = []
        self.certificates: list[Certificate] = []
        self.calibration: Calibration | None = None
        self.file = ""
        """The calibration's."""
        if saved := self._job.of("calibration"):
            self.file = desk.names[saved[0]]
            with desk.errors_at("calibration"):
                self.calibration = self._job.remembered(saved[0], lambda: load(self.file))
            return
        self._read_kit()
        self.cards = [card_of(self._job, one, desk.names[one]) for one in self._job.of("standards")]
        names = dict.fromkeys(name for card in self.cards for name in self._names(card))
        if not self._job.of("kit"):
            self.certificates = [certificate_of(self._job, name) for name in names]
        if self._job.is_asked_to_fit:
            with desk.errors_at("fit"):
                self._fit()

    def _read_kit(self) -> None:
        files = [self._desk.names[upload] for upload in self._job.of("kit")]
        kits = [name for name in files if name.lower().endswith(".toml")]
        with self._desk.errors_at("kit"):
            if files and len(kits) != 1:
                raise InputError(
                    "Give one kit, as a .toml file, with the certificates that it names."
                )
            self.kit = read_kit(kits[0]) if kits else None

    def _names(self, card: Card) -> list[str]:
        """The standards in a file. An empty field gets the name that the file's own gives."""
        field = f"name-{card.upload.number}"
        if card.is_standards_table:
            return []
        if not self._job.text(field) and len(card.own_names) <= 1:
            self._job.fields[field] = named_by_file(card.upload.name, self.kit) or ""
        given = [self._job.text(field)] if self._job.text(field) else card.own_names
        names = [standard_named(name, self.kit) or name for name in given]
        with self._desk.errors_at(field):
            if "=" in self._job.text(field):
                raise InputError("A name cannot hold =. Choose another.")
            if not names and card.readings and self._job.is_asked_to_fit:
                raise InputError("Say which standard this is: short, open, or its name or value.")
            for name in names if self.kit else ():
                definition_of(name, self.kit)
        return names

    def _kit_file(self) -> str | None:
        """The uploaded one, or one of what is typed. None if all standards are ideal."""
        desk, tables = self._desk, []
        if self.kit:
            desk.downloads[self.kit.label] = "the kit"
            return self.kit.label
        for certificate in self.certificates:
            with desk.errors_at(f"certificate-{certificate.key}"):
                tables.append(certificate.as_toml())
                with only_in(MemoryFolder({"The kit": tables[-1].encode()})):
                    read_kit("The kit")
        if not any(any(certificate.typed.values()) for certificate in self.certificates):
            return None
        return desk.typed_file("kit.toml", "the kit", "\n".join(["version = 1\n", *tables]))

    def _options(self) -> dict[str, Any]:
        """Those of `fit`. Each field is tried alone, so that its error stands beside it."""
        given = {name: self._job.text(name) or None for name in (*_FIT_FIELDS, "contact")}
        given["contact"] = given["contact"] and f"contact={given['contact']}"
        for name, text in given.items():
            with self._desk.errors_at(name):
                alone: dict[str, Any] = {"noise": None} | {name.replace("contact", "noise"): text}
                checked_options(50.0, fix=None, exclude=(), **alone)
        noise = ",".join(filter(None, (given["noise"], given.pop("contact"))))
        return given | {"noise": noise or None}

    def _conditions(self) -> tuple[dict[str, str], Conditions]:
        texts = {name: self._job.text(f"day-{name}") for name in ("date", "temperature")}
        found: dict[str, Any] = {}
        for name, text in texts.items():
            with self._desk.errors_at(f"day-{name}"):
                found |= typed_condition(name, text) if text and self.kit else {}
        return texts if self.kit else {}, Conditions(**found)

    def _fit(self) -> None:
        desk, cards = self._desk, self.cards
        kit, options, (day, conditions) = self._kit_file(), self._options(), self._conditions()
        if not cards:
            raise InputError("Add the standards' files first.")
        if desk.errors or any(card.error for card in cards):
            raise InputError(
                "There is no calibration until the marked files and fields are put right."
            )
        is_table = any(card.is_standards_table for card in cards)
        if is_table and (len(cards) > 1 or kit):
            raise InputError(
                "A standards table holds its own values. Give it alone, without a kit."
            )
        files, hints = desk.alike(cards)
        names = [self._job.text(f"name-{card.upload.number}") for card in cards]
        names = [standard_named(name, self.kit) or name for name in names]
        sweeps = [(name, file) if name else file for name, file in zip(names, files, strict=True)]
        self.file = desk.output("cal.json")
        arguments = [one if isinstance(one, str) else "=".join(one) for one in sweeps]
        line = command_line(
            "fit", arguments, {"kit": kit, **day, **hints, **options, "o": self.file}
        )

        def fitted() -> tuple[Calibration, bytes]:
            given: dict[str, Any] = dict(hints)
            if is_table:
                standards = read_standards(files[0], **given)
            else:
                standards = read_sweeps(sweeps, kit=kit, conditions=conditions, **given)
            fit(standards, **options).save(self.file)
            return load(self.file), desk.folder.files[self.file]

        uploads = *self._job.of("standards"), *self._job.of("kit")
        key = line, uploads, tuple(desk.commands), kit and desk.folder.files[kit]
        self.calibration, desk.folder.files[self.file] = self._job.remembered(key, fitted)
        desk.downloads[self.file] = "the calibration"
        desk.commands.append(line)
