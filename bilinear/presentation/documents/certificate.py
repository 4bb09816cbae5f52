"""What all certificates share: the head, the list of standards, and the refusal of assumptions.

The head says who measured what, for whom and when. Its entries come from the user's `about` file.
"""

import base64
import datetime
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from bilinear.base.errors import InputError, listing, printable, within
from bilinear.base.findings import Finding, Wording, advice
from bilinear.fitting.accounts import Account, accounts, exact_loads, standards_account
from bilinear.fitting.data import FitData
from bilinear.fitting.fit import Fit
from bilinear.fitting.sources import certified
from bilinear.gum.sources import Kind
from bilinear.io.files import FilePath, read_bytes, read_toml
from bilinear.measurements.notes import OfValue
from bilinear.measurements.provenance import Provenance
from bilinear.measurements.standards import CertificateDetails, Standards, overdue_standards
from bilinear.presentation.documents.sections import Section, Verbatim, template
from bilinear.presentation.text.quantities import in_words
from bilinear.presentation.text.tables import TextTable
from bilinear.version import __version__

About = FilePath | Mapping[str, Any]
ABOUT_KEYS = (
    "laboratory customer number operator date meter fixture item conditions remarks".split()
)
"""The usual entries of the head. Any other is shown too."""
_SPECIAL_KEYS = ("accreditation", "logo")
"""Keys that have a place of their own on the page."""
_IMAGE_TYPES = {b"\x89PNG": "png", b"\xff\xd8\xff": "jpeg", b"GIF8": "gif"}
"""By the first bytes of a file."""
_SVG_HEAD = 2000
"""The bytes within which an SVG file has its opening tag, after any declaration and comment."""


def read_about(source: About | None) -> tuple[dict[str, str], Provenance]:
    """Return the head's entries as text, in the user's order, and the file that they came from.

    The path of a logo is taken from that file's folder.
    """
    if source is None or isinstance(source, Mapping):
        entries, origin, place = dict(source or {}), Provenance(), "about"
    else:
        data, file = read_bytes(source)
        entries, notes = read_toml(data, source)
        origin, place = Provenance((file,), tuple(notes)), str(source)
    for key, value in entries.items():
        # A float would not come back as it was typed: 2026.10 is not 2026.1.
        if isinstance(value, bool) or not isinstance(value, str | int | datetime.date):
            raise InputError(
                f"{place}: '{key}' must be text. Put it in quotes.", id="about.not_text"
            )
    texts = {
        _key(key): "\n".join(map(printable, str(value).expandtabs().strip().splitlines()))
        for key, value in entries.items()
    }
    if texts.get("logo") and origin.files:
        texts["logo"] = str(Path(place).parent / texts["logo"].replace("\\", "/"))
    return {key: text for key, text in texts.items() if text}, origin


def _key(written: str) -> str:
    """Return an entry's key, in lower case if it is one of ours."""
    key = printable(str(written).strip())
    return key.lower() if key.lower() in (*ABOUT_KEYS, *_SPECIAL_KEYS) else key


def logo_address(about: Mapping[str, str]) -> str:
    """Return the laboratory's logo as a data: address, or "" if the entries name none."""
    if "logo" not in about:
        return ""
    with within("logo"):
        data = read_bytes(about["logo"])[0]
        return f"data:{image_type(about['logo'], data)};base64,{base64.b64encode(data).decode()}"


def image_type(name: str, data: bytes) -> str:
    """Return the media type of an image, such as "image/png", and refuse any other file."""
    kinds = [kind for start, kind in _IMAGE_TYPES.items() if data.startswith(start)]
    if not kinds and b"<svg" not in data[:_SVG_HEAD]:
        remedy = "Give a PNG, JPEG, GIF or SVG file."
        raise InputError(f"{name} is not an image.", remedy, id="about.logo")
    return f"image/{[*kinds, 'svg+xml'][0]}"


VERDICT_LEVELS = {"pass": "good", "undecided": "caution", "fail": "bad"}
"""The class that colours the box of each verdict."""
_ASKED_FOR = ("laboratory", "customer", "number", "date", "conditions")
"""The entries of the head that ISO/IEC 17025 asks of every certificate."""


class OfCertificate(Wording):
    """Notes for whoever issues a certificate. They are not printed on it."""

    not_stated = (
        "certificate.not_stated",
        "The certificate does not state: {keys}. ISO/IEC 17025 asks for these.",
        "Add them to [about].",
    )


def missing_entries(about: Mapping[str, str], subject: str) -> list[Finding]:
    """Return a note on what ISO/IEC 17025 asks for and the head lacks, if there is any.

    `subject` is the key that says what was calibrated.
    """
    given = {key.lower() for key in about}
    missing = [key for key in (*_ASKED_FOR, subject) if key not in given]
    return [OfCertificate.not_stated(keys=listing(missing))] if missing else []


SOURCES_IN_WORDS = {
    "standards": "the standards' own errors",
    "contact": "the repeatability of the connection",
    "linearity": "the meter's nonlinearity",
    "drift": "the meter's drift after its calibration",
    "meter": "the meter's own error",
}


def left_out_sentence(left_out: Sequence[str]) -> str:
    """Return what an uncertainty does not include, for a customer; empty if it includes all."""
    words = [SOURCES_IN_WORDS[name] for name in left_out]
    return f"Not in the uncertainty: {in_words(words)}." if words else ""


def require_no_assumption(sources: Mapping[str, Account]) -> None:
    """Refuse a certificate whose uncertainty would rest on an assumed source of error."""
    if assumed := {name: one for name, one in sources.items() if one.state == "assumed"}:
        listed = "; ".join(
            f"{SOURCES_IN_WORDS[name]}, {one.detail}" for name, one in assumed.items()
        )
        raise InputError(
            f"A certificate cannot rest on an assumption. These are assumed: {listed}.",
            *(one.remedy for one in assumed.values()),
            advice("If these errors are known to be zero, declare that with [ideal]."),
            id="certificate.assumed",
        )


def require_certifiable(fit: Fit, is_beyond_loads: bool) -> None:
    """Refuse a device's certificate that would rest on an assumption, or take a load as exact."""
    require_no_assumption(accounts(fit, is_beyond_loads))
    if not (fit.options.ideal or fit.is_uncalibrated) and (exact := exact_loads(fit.data)):
        raise InputError(
            f"A certificate needs every load's uncertainty. These have none: {listing(exact)}.",
            standards_account(fit.data).remedy or advice("Give it with [kit] or [load-tolerance]."),
            advice("If the loads are exact, declare that with [ideal]. Then fit again."),
            id="certificate.exact_loads",
        )


def identification_table(standards: Standards, names: Sequence[str]) -> TextTable:
    """Return what identifies each of the named standards, and the dates of its certificate."""
    details = {one.standard: one for one in standards.value_details.certificates}
    overdue, rows = overdue_standards(standards), []
    for name in names:
        one = details.get(name, CertificateDetails(name))
        serial, date = one.serial or "not given", one.date or "not given"
        due = f"{one.due} (overdue)" if name in overdue else one.due
        rows.append([name, one.description, serial, date, due, one.frequency])
    header = "standard", "description", "serial", "certificate date", "due", "certified at"
    return TextTable(header, rows, len(header))


def standards_used(*each: FitData) -> TextTable:
    """Return the standards of one or more fits, with how each one's uncertainty is dealt with."""
    treatment = {}
    for data in each:
        uncertain = certified(data.sources)
        of_values = [one for one in data.sources if one.kind is Kind.value]
        assumed = {s for one in of_values if one.is_assumed for s in one.components}
        for s, name in enumerate(data.rows.names):
            stated = "included in U" if s in uncertain else "taken as exact"
            treatment[name] = "assumed" if s in assumed else stated
    table = identification_table(each[0].rows.standards, list(treatment))
    rows = [[*row, how] for row, how in zip(table.rows, treatment.values(), strict=True)]
    return TextTable([*table.header, "uncertainty"], rows, table.labels + 1)


def traceability(*each: FitData) -> Section:
    """Return the section that lists the standards, and says if one was overdue."""
    if not each:
        return Section("Standards")
    table = standards_used(*each)
    notes = OfValue.overdue.among(each[0].rows.standards.notes)
    used = {name for data in each for name in data.rows.names}
    overdue = [Verbatim(str(note.headline)) for note in notes if note.place in used]
    sentence = "The results are traceable only as far as the certificates of these standards are."
    return Section("Standards", [sentence, table, *overdue], name="standards")


class Statement(NamedTuple):
    """The box at the head of a certificate."""

    verdict: str
    """Empty if the box is only a warning."""
    headline: str
    sentences: Sequence[str]
    is_rejected: bool = False
    """A check standard has failed, so no result can be relied on, whatever the verdict."""

    @property
    def level(self) -> str:
        """The class that gives the box its colour."""
        return "bad" if self.is_rejected else VERDICT_LEVELS.get(self.verdict, "caution")


def certificate_html(
    about: Mapping[str, str],
    statement: Statement | None,
    sections: Sequence[Section],
    is_calibration: bool = True,
) -> str:
    """Return a certificate: its head, the statement, and the sections that have content."""
    page = template("bilinear.presentation.documents", "certificate.html")
    title = "Calibration certificate" if is_calibration else "Measurement certificate"
    parts = {"about": about, "logo": logo_address(about), "statement": statement}
    return str(page.render(title=title, version=__version__, sections=sections, **parts))
