"""The steps that end in a verdict: a calibration and its checks, a meter, and a comparison."""

from typing import Any

from bilinear.api.calibration import Calibration, load
from bilinear.app.desk import Answer, Desk
from bilinear.app.panels import DEVICES, FIT, METER
from bilinear.app.standards import StandardFiles, dropped_kit, unclaimed
from bilinear.base.errors import InputError
from bilinear.base.findings import advice
from bilinear.jobs.running import Outcome, doubts
from bilinear.presentation.documents.certificate import VERDICT_LEVELS, require_no_assumption
from bilinear.presentation.text.fit_text import accounts_table, fit_facts
from bilinear.presentation.text.lab_text import check_verdicts, checked_verdict, verification_blocks
from bilinear.presentation.text.tables import Headed


def saved_calibration(desk: Desk, role: str) -> Calibration | None:
    if saved := desk.workspace.of(role):
        with desk.errors_at(role):
            return desk.remembered(saved[0].path, lambda: load(saved[0].path))
    return None


class Calibrating:
    def __init__(self, desk: Desk) -> None:
        self._desk, saved = desk, desk.workspace.of("calibration")
        self.kit = dropped_kit(desk)
        self.standards = None if saved else StandardFiles(desk, "standards", FIT, self.kit)
        self.checks = StandardFiles(desk, "checks", FIT, self.kit)
        self.unclaimed = unclaimed(desk, self.checks, self.standards) if self.standards else []
        self.calibration = saved_calibration(desk, "calibration")
        self.check_table: dict[str, Any] = {}
        self.checked: Answer | None = None
        if self.calibration:
            desk.job["calibration"] = saved[0].path
        elif self.standards and desk.workspace.is_asked:
            with desk.errors_at("fit"):
                self._fit(self.standards)
        self.answer = self._answer(self.calibration) if self.calibration else None
        if self.calibration and len(self.checks.set_aside) < len(self.checks.cards):
            with desk.errors_at("verify"):
                self._verify(self.calibration)

    def _fit(self, standards: StandardFiles) -> None:
        desk, table = self._desk, standards.table()
        desk.require_sound(FIT)
        table |= FIT.table(desk.workspace, "fit") | standards.left_out(FIT) | {"output": "cal.json"}
        self.calibration = desk.run("fit", table).value
        desk.offer("fit", table, None, output="The calibration")

    def _answer(self, calibration: Calibration) -> Answer:
        def made() -> Answer:
            fit, verdict = calibration.fit, calibration.verdict
            details = [*verdict.answers.items(), *doubts(calibration, fit.bits, "frequency")]
            blocks = [*fit_facts(fit), accounts_table(fit)]
            return Answer(verdict.level, verdict.headline, details, blocks)

        notes = self._desk.unsaid([*calibration.notes, *calibration.standards.notes])
        return self._desk.remembered(calibration, made)._replace(notes=notes)

    def _verify(self, calibration: Calibration) -> None:
        desk, table = self._desk, self.checks.check_table()
        shared = DEVICES.table(desk.workspace, "verify") if desk.is_sound(DEVICES) else {}
        shared.pop("as", None)  # the devices' pair need not suit the checks
        outcome = desk.run("verify", table | shared, calibration)
        result, self.check_table = outcome.value, table
        verdict, blocks = checked_verdict(calibration.verdict, result), verification_blocks(result)
        details, notes = [("", one) for one in check_verdicts(result)], desk.unsaid(outcome.notes)
        self.checked = Answer(verdict.level, verdict.headline, details, blocks, notes)
        table = table | shared | {"output": "checks.csv"}
        desk.offer("verify", table, calibration, output="The checks")


def _answer(desk: Desk, level: str, outcome: Outcome) -> Answer:
    blocks = list(outcome.blocks() if outcome.blocks else ())
    (verdict,) = (block for block in blocks if isinstance(block, Headed))
    details = [*(("", line) for line in verdict.reasons), *outcome.remarks]
    rest = [block for block in blocks if block is not verdict]
    return Answer(level, verdict.headline, details, rest, desk.unsaid(outcome.notes))


class CheckingMeter:
    def __init__(self, desk: Desk) -> None:
        self._desk, self.kit = desk, dropped_kit(desk)
        self.standards = StandardFiles(desk, "standards", METER, self.kit)
        self.unclaimed = unclaimed(desk, self.standards)
        self.answer: Answer | None = None
        if desk.workspace.is_asked:
            with desk.errors_at("meter"):
                self._check()

    def _check(self) -> None:
        desk, table = self._desk, self.standards.table()
        desk.require_sound(METER)
        table |= METER.table(desk.workspace, "meter") | self.standards.left_out(METER)
        if "accuracy" not in table:
            raise InputError(advice("Give the meter's limit of error as [accuracy]."))
        outcome = desk.run("meter", table)
        self.answer = _answer(desk, VERDICT_LEVELS[outcome.value.verdict], outcome)
        desk.offer("meter", table | {"output": "meter.xlsx"}, None, output="Every row")
        with desk.errors_at("certificate"):
            require_no_assumption(outcome.value.evaluation.accounts)
            certificate = table | desk.about_option() | {"output": "certificate.html"}
            desk.offer("meter", certificate, None, output="The certificate")


class Comparing:
    def __init__(self, desk: Desk) -> None:
        old, new = (saved_calibration(desk, role) for role in ("calibration", "later"))
        self.answer: Answer | None = None
        if not (old and new):
            return
        with desk.errors_at("compare"):
            table = {"files": [desk.workspace.of("later")[0].path]}
            outcome = desk.run("verify", table, old)
            self.answer = _answer(desk, VERDICT_LEVELS[outcome.verdict], outcome)
            desk.job["calibration"] = desk.workspace.of("calibration")[0].path
            desk.offer("verify", {**table, "output": "changes.csv"}, old, output="Every change")
