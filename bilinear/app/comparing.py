"""The purposes that end in one verdict: a meter and its data sheet, and two calibrations."""

from bilinear.app.calibrating import saved_calibration
from bilinear.app.desk import Answer, Desk
from bilinear.app.head import about_option
from bilinear.app.panels import METER
from bilinear.app.standards import StandardFiles, dropped_kit, unclaimed
from bilinear.errors import InputError
from bilinear.findings import advice
from bilinear.jobs import Outcome
from bilinear.report import VERDICT_LEVELS
from bilinear.summaries import Headed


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
        certificate = table | about_option(desk) | {"output": "certificate.html"}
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
            self.answer = _answer(desk, "bad" if outcome.disagrees else "good", outcome)
            desk.job["calibration"] = desk.workspace.of("calibration")[0].path
            desk.offer("verify", {**table, "output": "changes.csv"}, old, output="Every change")
