"""The devices' files, and their results: corrected values, or equivalent circuits."""

from functools import partial
from pathlib import PurePath
from typing import Any
from urllib.parse import quote

from bilinear.api.calibration import Calibration, uncalibrated
from bilinear.app.cards import Card
from bilinear.app.desk import Answer, Desk
from bilinear.app.panels import COMPONENT, DEVICES, Panel
from bilinear.app.verdicts import Calibrating
from bilinear.base.errors import InputError, counted
from bilinear.correction.correction import judge
from bilinear.correction.interpolation import locate_frequencies
from bilinear.jobs.job import checked_step
from bilinear.jobs.running import Outcome
from bilinear.presentation.documents.certificate import require_certifiable
from bilinear.presentation.documents.devices import DECISION_RULE
from bilinear.presentation.documents.on_screen import (
    DeviceLine,
    ResultsOnScreen,
    circuit_line,
    circuit_section,
)
from bilinear.presentation.text.results_text import circuits_headline, verdict_counts

_MOST_LINES = 200


def name_field(device: str) -> str:
    return f"device-{quote(device, safe='')}"


class Devices:
    """What both purposes share."""

    def __init__(self, desk: Desk, panel: Panel, calibration: Calibration | None) -> None:
        self._desk, self.panel, self._calibration = desk, panel, calibration
        typed = panel.typed(desk.workspace) if desk.is_sound(panel) else {}
        shared = {key: text for key, text in typed.items() if key in ("port", "band", "names")}
        standards = calibration.standards if calibration else None
        self.cards = [Card(desk, one, shared, standards) for one in desk.workspace.of("devices")]
        for card in self.cards:
            if calibration and card.readings:
                try:
                    locate_frequencies(calibration.fit, card.readings, "interpolate" in typed)
                except InputError as error:
                    card.error = error.finding
        self.set_aside = [card for card in self.cards if card.error]
        self._used = [card for card in self.cards if not card.error]
        self.answer: Answer | None = None
        self.lines: dict[str, DeviceLine] = {}
        """By the key of the fold that each opens; likewise `circuits`."""
        self.circuits: dict[str, DeviceLine] = {}
        self.name_fields: dict[str, tuple[str, str]] = {}
        """By a device's name: the field that renames it, and the name that it came with."""
        self._renames: dict[str, list[str]] = {}
        self._is_far = False
        """Some device is unlike every load."""

    def _table(self, command: str, **more: Any) -> dict[str, Any]:
        options = self.panel.table(self._desk.workspace, command)
        return {"files": [card.entry() for card in self._used], **options, **self._renames, **more}

    def _rename(self, names: list[str]) -> None:
        """The only device has no name, but is known by its file's, which it gets among others."""
        for name in names:
            own = name or PurePath(self._used[0].upload.name).stem
            new = self._desk.workspace.text(name_field(own))
            self.name_fields[new or name] = name_field(own), own
            if "=" in new:
                raise InputError(f"A name cannot hold =, as '{new}' does.")
            if new:
                self._renames.setdefault("rename", []).append(f"{name}={new}")

    def _fit_circuits(self) -> Outcome:
        desk, table = self._desk, self._table("circuit")
        outcome = desk.run("circuit", table, self._calibration)
        for number, circuit in enumerate(outcome.value[:_MOST_LINES]):
            self.circuits[key := f"circuit-{number}"] = circuit_line(circuit)
            desk.folds[key] = partial(circuit_section, circuit)
        table["output"] = "circuits.csv"
        desk.offer("circuit", table, self._calibration, output="The circuits")
        return outcome

    def _offer_documents(self, more: dict[str, Any]) -> None:
        desk, table = self._desk, self._table("report") | more | self._desk.about_option()
        if not self._used:
            table = {key: value for key, value in table.items() if key not in ("limits", "circuit")}
        else:
            with desk.errors_at("certificate"):
                own = uncalibrated(table.get("accuracy"), ideal="ideal" in table)
                require_certifiable((self._calibration or own).fit, self._is_far)
                certificate = table | {"certificate": True, "output": "certificate.html"}
                desk.offer("report", certificate, self._calibration, output="The certificate")
        table["output"] = "report.html"
        desk.offer("report", table, self._calibration, output="The report")


class Correcting(Devices):
    def __init__(self, desk: Desk, before: Calibrating) -> None:
        super().__init__(desk, DEVICES, before.calibration)
        if before.calibration is None:
            return
        with desk.errors_at("correct"):
            desk.require_sound(DEVICES)
            model = desk.workspace.text(DEVICES.field("model"))
            if self._used:
                self._correct(before, before.calibration, bool(model))
            checks = {"check" if k == "files" else k: v for k, v in before.check_table.items()}
            self._offer_documents(checks | ({"circuit": model} if model else {}))

    def _corrected(self, calibration: Calibration) -> Outcome:
        """Without the limits, so that a change of them corrects nothing anew."""
        table = {key: value for key, value in self._table("correct").items() if key != "limits"}
        return self._desk.run("correct", table, calibration)

    def _correct(self, before: Calibrating, calibration: Calibration, has_model: bool) -> None:
        desk = self._desk
        self._rename(list(dict.fromkeys(self._corrected(calibration).value.names)))
        outcome, table = self._corrected(calibration), self._table("correct")
        step = checked_step("correct", table["files"], DEVICES.table(desk.workspace, "correct"))
        result, level = outcome.value, (step["coverage"], step["k"])
        judged, self._is_far = None, bool(result.is_far.any())
        if limits := step["limits"]:
            with desk.errors_at(DEVICES.field("limits")):
                judged = judge(result, limits, *level)
            desk.require_sound(DEVICES)
        shown = ResultsOnScreen(result, step["coverage"], step["k"], judged)
        caption, lines = shown.lines(_MOST_LINES)
        for number, line in enumerate(lines):
            self.lines[key := f"device-{number}"] = line
            desk.folds[key] = partial(shown.section, line.name)
        notes = [*outcome.notes, *(self._fit_circuits().notes if has_model else ())]
        headline = (
            verdict_counts(judged, most=0)
            if judged
            else f"{counted(len(shown.rows_of), 'device')} corrected."
        )
        details = [*outcome.remarks]
        if before.checked and before.checked.level == "bad":
            details.insert(0, ("Check standards", before.checked.headline))
        is_rejected = any(one and one.level == "bad" for one in (before.answer, before.checked))
        blocks = [DECISION_RULE, caption] if judged else [caption]
        colour = "bad" if is_rejected else shown.level
        self.answer = Answer(colour, headline, details, blocks, desk.unsaid(notes))
        desk.offer("correct", table | {"output": "results.xlsx"}, calibration, output="The results")
        labels = {"output": "The results"}
        if judged:
            table, labels = table | {"summary": "devices.csv"}, labels | {"summary": "The verdicts"}
        desk.offer("correct", table | {"output": "results.csv"}, calibration, **labels)


class FittingComponents(Devices):
    def __init__(self, desk: Desk) -> None:
        super().__init__(desk, COMPONENT, None)
        if self._used:
            with desk.errors_at("correct"):
                desk.require_sound(COMPONENT)
                self._fit()

    def _fit(self) -> None:
        desk = self._desk
        # A device that conditions split has several circuits, which no one name could replace.
        if not any(card.readings and card.readings.extras.conditions for card in self._used):
            self._rename([one.name for one in desk.run("circuit", self._table("circuit")).value])
        outcome = self._fit_circuits()
        headline, flagged = circuits_headline(outcome.value), any(c.flags for c in outcome.value)
        caption = "Elements +/- expanded uncertainty. Open a line for its plots and its budget."
        level = "caution" if flagged else "good"
        self.answer = Answer(
            level, headline, outcome.remarks, [caption], desk.unsaid(outcome.notes)
        )
        self._offer_documents({"circuit": desk.workspace.text(COMPONENT.field("model")) or "auto"})
