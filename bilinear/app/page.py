"""The page, worked out anew from the job for each request."""

from functools import cache
from typing import Any

from bilinear.app.calibrating import Calibrating
from bilinear.app.cards import QUANTITIES, UNITS, Card
from bilinear.app.correcting import Correcting
from bilinear.app.desk import Desk
from bilinear.app.job import MOST_BYTES, TOO_LARGE, Job
from bilinear.calibration import fit_of
from bilinear.circuits import MODELS
from bilinear.files import only_in
from bilinear.fitting import accounts, model_of
from bilinear.impedance import PAIRS
from bilinear.report import ABOUT_KEYS, sketch, template
from bilinear.summaries import fit_facts, flag_summary


class Page:
    def __init__(self, job: Job, errors: dict[str, str]) -> None:
        """`errors` are those of the request itself, by their place."""
        job.forget_unused()
        self._job, self._desk = job, Desk(job)
        with only_in(self._desk.folder):
            self._calibrating = Calibrating(self._desk)
            self._correcting = Correcting(self._desk, self._calibrating)
        self._desk.errors |= errors
        self._cards = [*self._calibrating.cards, *self._correcting.cards]

    def html(self, token: str, nonce: str) -> str:
        text: str = _template().render(
            token=token,
            nonce=nonce,
            job=self._job,
            desk=self._desk,
            calibrating=self._calibrating,
            correcting=self._correcting,
            found=self._findings(),
            pickers=_first_of_each_shape(self._cards),
            quantities=QUANTITIES,
            units={unit: unit for unit in UNITS},
            pairs={pair: pair for pair in PAIRS},
            circuits={"": "none"} | {model: model for model in MODELS},
            about_keys=ABOUT_KEYS,
            most_bytes=MOST_BYTES,
            too_large=TOO_LARGE,
        )
        return text

    def download(self, name: str) -> bytes | None:
        if name not in self._desk.downloads:
            return None
        with only_in(self._desk.folder):
            if name not in self._desk.folder.files:
                self._correcting.writers[name]()
        return self._desk.folder.files[name]

    def sketch(self, number: int) -> bytes | None:
        readings = next((c.readings for c in self._cards if c.upload.number == number), None)
        if readings is None:
            return None
        return self._job.remembered(("sketch", readings), lambda: sketch(readings))

    def _findings(self) -> dict[str, Any] | None:
        if (calibration := self._calibrating.calibration) is None:
            return None
        fit = fit_of(calibration)
        on_cards = {note for card in self._cards if card.readings for note in card.readings.notes}
        notes = dict.fromkeys([*calibration.notes, *calibration.standards.notes])
        return {
            "verdict": calibration.verdict,
            "facts": fit_facts(fit),
            "accounts": accounts(fit),
            "is_compensation": model_of(fit.options) is not None,
            "flags": flag_summary(fit.bits, "frequency", fit),
            "notes": [note for note in notes if note not in on_cards],
        }


def _first_of_each_shape(cards: list[Card]) -> dict[str, Card]:
    return {card.first_rows.shape: card for card in reversed(cards) if card.first_rows}


@cache
def _template() -> Any:
    return template("bilinear.app", "app.html")
