"""The last steps on the page: the devices' results, and the files to take away."""

from collections.abc import Callable
from typing import Any

from bilinear.app.calibrating import Calibrating
from bilinear.app.cards import card_of
from bilinear.app.commands import command_line
from bilinear.app.desk import Desk
from bilinear.app.typed_kit import quoted
from bilinear.calibration import Calibration
from bilinear.correcting import parse_limits
from bilinear.errors import InputError
from bilinear.impedance import pair_named
from bilinear.loading import checked_band, read_as_standards_were
from bilinear.report import ABOUT_KEYS, Section, result_sections, write_report
from bilinear.saving import write_results


class Correcting:
    def __init__(self, desk: Desk, before: Calibrating) -> None:
        self._desk, job, calibration = desk, desk.job, before.calibration
        standards = calibration.standards if calibration else None
        self.cards = [card_of(job, one, desk.names[one], standards) for one in job.of("devices")]
        self.sections: list[Section] = []
        self.writers: dict[str, Callable[[], object]] = {}
        """By the name of a file that is only made when it is downloaded."""
        if calibration and not self.cards:
            self._offer_report(calibration, [before.file], {}, {})
        elif calibration:
            with desk.errors_at("correct"):
                self._correct(calibration, before.file)

    def _correct(self, calibration: Calibration, saved: str) -> None:
        desk, job = self._desk, self._desk.job
        pair, interpolate = job.text("as") or "r-x", bool(job.text("interpolate"))
        limits, band = job.text("limits") or None, job.text("band") or None
        model: Any = job.text("circuit") or None
        with desk.errors_at("limits"):
            if limits:
                parse_limits(limits, pair_named(pair))
        with desk.errors_at("band"):
            checked_band(band)
        if desk.errors.keys() & {"limits", "band"} or any(card.error for card in self.cards):
            raise InputError(
                "There are no results until the marked files and fields are put right."
            )
        files, hints = desk.alike(self.cards)
        reading = {**hints, "band": band}
        arguments, shared = [saved, *files], {**reading, "interpolate": interpolate}
        shown = {"as": pair, "limits": limits, **shared}
        inputs = (
            calibration,
            tuple(job.of("devices")),
            tuple(desk.commands),
            *files,
            *reading.items(),
        )
        readings = job.remembered(
            inputs, lambda: read_as_standards_were(calibration.standards, files, reading)
        )
        choices = readings, pair, interpolate, limits, model
        self.sections = job.remembered(choices, lambda: result_sections(calibration, *choices))

        def write_corrected(name: str) -> None:
            result = calibration.correct(readings, pair=pair, interpolate=interpolate)
            write_results(result, name, limits=limits)

        def write_circuits(name: str) -> None:
            write_results(calibration.circuit(readings, model, interpolate=interpolate), name)

        for name in ("results.xlsx", "results.csv"):
            self._offer(name, "the results", write_corrected, "correct", arguments, shown)
        if model:
            options = {"model": model, **shared}
            self._offer(
                "circuits.csv", "the circuits", write_circuits, "circuit", arguments, options
            )
        given = {"readings": readings, "pair": pair, "interpolate": interpolate, "limits": limits}
        self._offer_report(
            calibration, arguments, shown | {"circuit": model}, given | {"circuit": model}
        )

    def _offer_report(
        self,
        calibration: Calibration,
        arguments: list[str],
        options: dict[str, Any],
        given: dict[str, Any],
    ) -> None:
        head = {key: self._desk.job.text(key) for key in ABOUT_KEYS}
        text = "".join(f"{key} = {quoted(words)}\n" for key, words in head.items() if words)
        about = self._desk.typed_file("about.toml", "the report's head", text) if text else None

        def write(name: str) -> None:
            write_report(calibration, name, about=about, **given)

        self._offer(
            "report.html", "the report", write, "report", arguments, options | {"about": about}
        )

    def _offer(
        self,
        name: str,
        label: str,
        write: Callable[[str], None],
        verb: str,
        arguments: list[str],
        options: dict[str, Any],
    ) -> None:
        name = self._desk.output(name, label)
        self.writers[name] = lambda: write(name)
        self._desk.commands.append(command_line(verb, arguments, options | {"o": name}))
