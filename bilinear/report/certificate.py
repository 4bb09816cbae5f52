"""What the documents share: who measured what, for whom and when, and with which standards."""

import datetime
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from bilinear.errors import InputError, listing, printable
from bilinear.files import FilePath, read_bytes, read_toml
from bilinear.findings import Finding, Wording
from bilinear.fitting import StandardsSource, certified
from bilinear.observations import CertificateDetails, Provenance, Standards, value_details
from bilinear.report.sections import Section, template
from bilinear.summaries import TextTable
from bilinear.version import __version__

About = FilePath | Mapping[str, Any]
ABOUT_KEYS = (
    "laboratory customer number operator date meter fixture item conditions remarks".split()
)
"""The usual ones. Any other is shown too."""


def read_about(source: About | None) -> tuple[dict[str, str], Provenance]:
    """The entries as text, in the user's order, and the file that they came from."""
    if source is None or isinstance(source, Mapping):
        entries, origin, place = dict(source or {}), Provenance(), "about"
    else:
        data, file = read_bytes(source)
        entries, notes = read_toml(data, source)
        origin, place = Provenance((file,), tuple(notes)), str(source)
    for key, value in entries.items():
        # A float would not come back as it was typed: 2026.10 is not 2026.1.
        if isinstance(value, bool) or not isinstance(value, str | int | datetime.date):
            raise InputError(f"{place}: '{key}' must be text. Put it in quotes.")
    texts = {
        _key(key): "\n".join(map(printable, str(value).expandtabs().strip().splitlines()))
        for key, value in entries.items()
    }
    return {key: text for key, text in texts.items() if text}, origin


def _key(written: str) -> str:
    key = printable(str(written).strip())
    return key.lower() if key.lower() in ABOUT_KEYS else key


VERDICT_LEVELS = {"pass": "good", "undecided": "caution", "fail": "bad"}
_ASKED_FOR = ("laboratory", "customer", "number", "date", "conditions")


class OfCertificate(Wording):
    not_stated = (
        "The certificate does not state: {keys}. ISO/IEC 17025 asks for these.",
        "Add them to [about].",
    )


def missing_entries(about: Mapping[str, str], subject: str) -> list[Finding]:
    """For the operator. `subject` is the key that says what was calibrated."""
    given = {key.lower() for key in about}
    missing = [key for key in (*_ASKED_FOR, subject) if key not in given]
    return [OfCertificate.not_stated(keys=listing(missing))] if missing else []


def certificates(
    standards: Standards, names: Sequence[str], sources: Iterable[StandardsSource]
) -> TextTable:
    """What identifies each standard, and whether its uncertainty counts."""
    details = {one.standard: one for one in value_details(standards).certificates}
    uncertain, rows = certified(sources), []
    for s, name in enumerate(names):
        one = details.get(name, CertificateDetails(name))
        stated = "included" if s in uncertain else "taken as exact"
        rows.append(
            [name, one.description, one.serial or "not given", one.date or "not given", stated]
        )
    return TextTable(
        ["standard", "description", "serial", "certificate date", "uncertainty"], rows, 5
    )


def traceability(
    standards: Standards, names: Sequence[str], sources: Iterable[StandardsSource]
) -> Section:
    sentence = "The results are traceable only as far as the certificates of these standards are."
    return Section("Standards", [sentence, certificates(standards, names, sources)])


def certificate_html(
    about: Mapping[str, str],
    verdict: tuple[str, str, Sequence[str]] | None,
    sections: Sequence[Section],
    is_calibration: bool = True,
) -> str:
    """`verdict` is its level, its headline and further sentences."""
    page = template("bilinear.report", "certificate.html")
    title = "Calibration certificate" if is_calibration else "Measurement certificate"
    parts = {"about": about, "verdict": verdict, "sections": sections}
    return str(page.render(title=title, version=__version__, **parts))
