"""The stages for devices under test: their corrected values, or their equivalent circuits."""

from contextlib import suppress
from functools import partial
from pathlib import PurePath
from typing import Any
from urllib.parse import quote

import numpy as np

from bilinear.api.calibration import Calibration, uncalibrated
from bilinear.app.cards import cards_of
from bilinear.app.page_job import Fold, PageJob, StageResult
from bilinear.app.panels import COMPONENT, DEVICES, Panel
from bilinear.app.verdicts import CalibrationStage
from bilinear.base.errors import InputError, counted
from bilinear.base.findings import finding
from bilinear.circuits.circuit import Circuit
from bilinear.correction.conformity import UNDECIDABLE
from bilinear.correction.correction import judge
from bilinear.correction.interpolation import locate_frequencies
from bilinear.correction.largest_assumption import largest_assumption
from bilinear.correction.limits import needs_nominal_values
from bilinear.jobs.job import checked_step
from bilinear.jobs.outcomes import Outcome
from bilinear.measurements.pairs import pair_named
from bilinear.measurements.set_aside import SetAside
from bilinear.presentation.documents.certificate import Statement, require_certifiable
from bilinear.presentation.documents.device_certificate import conformity_statement
from bilinear.presentation.documents.devices import decision_rule
from bilinear.presentation.documents.on_screen import (
    DeviceLine,
    ResultsOnScreen,
    circuit_line,
    circuit_section,
)
from bilinear.presentation.documents.sections import Gallery, Section
from bilinear.presentation.text.quantities import typeset
from bilinear.presentation.text.results_text import circuits_headline

_MOST_LINES, _ROWS_ON_A_PAGE = 200, 500
"""More devices, or more of one device's rows, would make each update of the page slow."""


def name_field(device: str) -> str:
    """Return the name of the field that renames a device."""
    return f"device-{quote(device, safe='')}"


class DeviceStage:
    """What both purposes with devices share: their files, names, circuits and documents.

    Attributes
    ----------
    lines, circuits
        A line for each device and for each circuit, by the key of the fold that it opens.
    name_fields
        By a device's name, the field that renames it and the name that it came with.
    """

    def __init__(self, job: PageJob, panel: Panel, calibration: Calibration | None) -> None:
        self._job, self.panel, self._calibration = job, panel, calibration
        typed = job.valid_options(panel)
        shared = {key: text for key, text in typed.items() if key in ("port", "band", "names")}
        self.cards = cards_of(
            job, "devices", shared, calibration.standards if calibration else None
        )
        for card in self.cards:
            if calibration and card.readings and not card.error:
                try:
                    locate_frequencies(calibration.fit, card.readings, "interpolate" in typed)
                except InputError as error:
                    card.error = error.finding
        self.unusable = [card for card in self.cards if card.error]
        job.mark_as_shown(SetAside.file)
        self._used = [card for card in self.cards if not card.error]
        self.result: StageResult | None = None
        self.lines: dict[str, DeviceLine] = {}
        self.circuits: dict[str, DeviceLine] = {}
        self.name_fields: dict[str, tuple[str, str]] = {}
        self._renames: dict[str, list[str]] = {}
        self._is_beyond_loads = False

    def _table(self, command: str) -> dict[str, Any]:
        """Return a command's table: the devices' files and names, and the panel's options."""
        if self.cards and not self._used:
            raise InputError(
                "No device's readings can be used. Put them right, or remove them.",
                id="page.no_devices",
            )
        options = self.panel.table(self._job.workspace, command)
        return {"files": [card.entry() for card in self.cards], **options, **self._renames}

    def _rename(self, names: list[str]) -> None:
        """Apply the names that were typed. An only device has none, and goes by its file's."""
        for name in names:
            own = name or PurePath(self._used[0].upload.name).stem
            new = self._job.workspace.text(name_field(own))
            self.name_fields[new or name] = name_field(own), own
            if "=" in new:
                raise InputError(f"A name cannot hold =, as '{new}' does.", id="page.name")
            if new:
                self._renames.setdefault("rename", []).append(f"{name}={new}")

    def _fit_circuits(self) -> Outcome:
        """Fit a circuit to each device, give each its line, and offer their table."""
        job, table = self._job, self._table("circuit")
        saving = table | {"output": "circuits.csv"}
        job.add("circuit", saving, self._calibration, output="The circuits")
        outcome = job.run("circuit", table, self._calibration)
        for number, circuit in enumerate(outcome.value[:_MOST_LINES]):
            self.circuits[key := f"circuit-{number}"] = circuit_line(circuit)
            job.folds[key] = partial(_circuit_fold, circuit)
        return outcome

    def _add_documents(self, more: dict[str, Any]) -> None:
        """Add the report, and the certificate unless it is refused. `more` has further options."""
        job, table = self._job, self._table("report") | more | self._job.about_option()
        if not self.cards:
            table = {key: value for key, value in table.items() if key not in ("limits", "circuit")}
        else:
            with job.certifying():
                own = uncalibrated(table.get("accuracy"), ideal="ideal" in table)
                require_certifiable((self._calibration or own).fit, self._is_beyond_loads)
                certificate = table | {"certificate": True, "output": "certificate.html"}
                job.add("report", certificate, self._calibration, output="The certificate")
        table["output"] = "report.html"
        job.add("report", table, self._calibration, output="The report")


class CorrectionStage(DeviceStage):
    """Devices that are corrected with a calibration, and judged against their limits."""

    def __init__(self, job: PageJob, before: CalibrationStage) -> None:
        super().__init__(job, DEVICES, before.calibration)
        if before.calibration is None or job.errors:
            return
        model = job.workspace.text(DEVICES.field("model"))
        with job.errors_at("correct"):
            if self.cards:
                self._correct(before, before.calibration, bool(model))
            checks = {"check" if k == "files" else k: v for k, v in before.check_table.items()}
            self._add_documents(checks | ({"circuit": model} if model else {}))

    def _corrected(self, calibration: Calibration) -> Outcome:
        """Correct without the limits and their rule, so that changing them corrects nothing anew.

        Limits about each row's nominal value need that column of the files.
        """
        table = self._table("correct")
        limits, pair = table.pop("limits", None), pair_named(table.get("as", "r-x"))
        table.pop("rule", None)
        with suppress(InputError):  # The error is shown at the field, once the results are judged.
            table |= {"keep": True} if needs_nominal_values(limits, pair) else {}
        return self._job.run("correct", table, calibration)

    def _correct(self, before: CalibrationStage, calibration: Calibration, has_model: bool) -> None:
        """Correct and judge the devices, and give each its line."""
        job = self._job
        self._rename(list(dict.fromkeys(self._corrected(calibration).value.names)))
        outcome, table = self._corrected(calibration), self._table("correct")
        step = checked_step("correct", table["files"], DEVICES.table(job.workspace, "correct"))
        result, judged, level = outcome.value, None, (step["coverage"], step["k"])
        self._is_beyond_loads = bool(result.is_far.any())
        self._add_tables(table, calibration)
        if step["limits"]:
            with job.errors_at(DEVICES.field("limits")):
                judged = judge(result, step["limits"], *level, step["rule"])
            if judged is None:
                return
        shown = ResultsOnScreen(result, *level, judged)
        caption, lines = shown.lines(_MOST_LINES)
        for number, line in enumerate(lines):
            if np.isnan(result.frequency[shown.rows_of[line.name]]).all():
                line = line._replace(text="has no reading that can be used.", flags=())
            self.lines[key := f"device-{number}"] = line
            job.folds[key] = partial(_device_fold, shown, line.name)
        notes = [*outcome.notes, *(self._fit_circuits().notes if has_model else ())]
        remarks = [*outcome.remarks]
        if judged:
            notes.insert(0, finding(typeset(decision_rule(judged.rule)), id="page.decision_rule"))
            if not (result.flag_bits & UNDECIDABLE).any():  # Otherwise a flag is the cause.
                remarks += [("Undecided", one) for one in largest_assumption(result, judged)]
        box = self._box(shown, before)._replace(blocks=[caption])
        self.result = job.with_findings(box, notes, remarks)

    def _box(self, shown: ResultsOnScreen, before: CalibrationStage) -> StageResult:
        """Return the devices' verdict in the certificate's words, or their count if unjudged."""
        count = len(shown.rows_of) - len(self.unusable)
        stated = Statement("", f"{counted(count, 'device')} corrected.", [])
        if shown.judged:
            stated = conformity_statement(shown, shown.judged, most_names=0)
        lines = [("", sentence) for sentence in stated.sentences]
        if before.check_result and before.check_result.verdict != "pass":
            lines.insert(0, ("Check standards", before.check_result.headline))
        level = "caution" if self.unusable and shown.level == "good" else shown.level
        level = "bad" if before.result and before.result.level == "bad" else level
        return StageResult(level, stated.headline, stated.verdict, lines)

    def _add_tables(self, table: dict[str, Any], calibration: Calibration) -> None:
        """Add the downloads of the budgets, the results, and each device's verdict."""
        add, budgets = self._job.add, self._table("budget") | {"output": "budgets.csv"}
        add("budget", budgets, calibration, output="The budgets")
        add("correct", table | {"output": "results.xlsx"}, calibration, output="The results")
        labels = {"output": "The results"}
        if "limits" in table:
            table, labels = table | {"summary": "devices.csv"}, labels | {"summary": "The verdicts"}
        add("correct", table | {"output": "results.csv"}, calibration, **labels)


class ComponentStage(DeviceStage):
    """Devices that get an equivalent circuit from the meter's own readings."""

    def __init__(self, job: PageJob) -> None:
        super().__init__(job, COMPONENT, None)
        if self.cards and not job.errors:
            with job.errors_at("correct"):
                self._fit()

    def _fit(self) -> None:
        """Fit the circuits under the names that were typed, and add the documents."""
        job = self._job
        # A device that conditions split has several circuits, which no one name could replace.
        if not any(card.readings and card.readings.extras.conditions for card in self._used):
            self._rename([one.name for one in job.run("circuit", self._table("circuit")).value])
        outcome = self._fit_circuits()
        box = StageResult(
            "caution" if any(circuit.flags for circuit in outcome.value) else "good",
            circuits_headline(outcome.value),
            blocks=["Elements +/- expanded uncertainty. Open a line for its plots and its budget."],
        )
        self.result = job.with_findings(box, outcome.notes, outcome.remarks, outcome.may_refit)
        self._add_documents({"circuit": job.workspace.text(COMPONENT.field("model")) or "auto"})


def _device_fold(shown: ResultsOnScreen, name: str, page: int) -> Fold:
    """Return a device's plots, and one page of its rows with the worst verdicts first."""
    rows = np.array(shown.rows_of[name])
    if shown.judged:
        rows = rows[np.argsort(-shown.judged.ranks[rows], kind="stable")]
    pages = [
        range(len(rows))[at : at + _ROWS_ON_A_PAGE] for at in range(0, len(rows), _ROWS_ON_A_PAGE)
    ]
    plots = [shown.pictures(Gallery(), name)] if name in shown.sweeps else []
    table = shown.table(rows[pages[page % len(pages)]])[1]
    return Fold(Section("", [*plots, table]), pages)


def _circuit_fold(circuit: Circuit, _page: int) -> Fold:
    return Fold(circuit_section(circuit))
