"""What the documents share: who measured what, for whom and when, and with which standards."""

import datetime
from collections.abc import Mapping, Sequence
from typing import Any

from bilinear.base.errors import InputError, listing, printable
from bilinear.base.findings import Finding, Wording, advice
from bilinear.fitting.accounts import Account, accounts, exact_loads, standards_account
from bilinear.fitting.data import FitData
from bilinear.fitting.fit import Fit
from bilinear.fitting.sources import certified
from bilinear.gum.sources import Kind
from bilinear.io.files import FilePath, read_bytes, read_toml
from bilinear.measurements.provenance import Provenance
from bilinear.measurements.standards import CertificateDetails
from bilinear.presentation.documents.sections import Section, template
from bilinear.presentation.text.tables import TextTable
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
        "certificate.not_stated",
        "The certificate does not state: {keys}. ISO/IEC 17025 asks for these.",
        "Add them to [about].",
    )


def missing_entries(about: Mapping[str, str], subject: str) -> list[Finding]:
    """For the operator. `subject` is the key that says what was calibrated."""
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
    return f"Not in the uncertainty: {'; '.join(words)}." if words else ""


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
        )


def require_certifiable(fit: Fit, is_beyond_loads: bool) -> None:
    """Refuse a device's certificate that would rest on an assumption, or take a load as exact."""
    require_no_assumption(accounts(fit, is_beyond_loads))
    if not (fit.options.ideal or fit.is_uncalibrated) and (exact := exact_loads(fit.data)):
        raise InputError(
            f"A certificate needs every load's uncertainty. These have none: {listing(exact)}.",
            standards_account(fit.data).remedy or advice("Give it with [kit] or [load-tolerance]."),
            advice("If the loads are exact, declare that with [ideal]. Then fit again."),
        )


def certificates(data: FitData) -> TextTable:
    """Return what identifies each standard, and how its uncertainty is dealt with."""
    details = {one.standard: one for one in data.rows.standards.value_details.certificates}
    uncertain, rows = certified(data.sources), []
    assumed = {
        s for one in data.sources if one.kind is Kind.value and one.is_assumed for s in one.errors
    }
    for s, name in enumerate(data.rows.names):
        one = details.get(name, CertificateDetails(name))
        stated = "assumed" if s in assumed else "included" if s in uncertain else "taken as exact"
        rows.append(
            [name, one.description, one.serial or "not given", one.date or "not given", stated]
        )
    return TextTable(
        ["standard", "description", "serial", "certificate date", "uncertainty"], rows, 5
    )


def traceability(data: FitData) -> Section:
    sentence = "The results are traceable only as far as the certificates of these standards are."
    return Section("Standards", [sentence, certificates(data)])


def certificate_html(
    about: Mapping[str, str],
    verdict: tuple[str, str, Sequence[str]] | None,
    sections: Sequence[Section],
    is_calibration: bool = True,
) -> str:
    """`verdict` is its level, its headline and further sentences."""
    page = template("bilinear.presentation.documents", "certificate.html")
    title = "Calibration certificate" if is_calibration else "Measurement certificate"
    parts = {"about": about, "verdict": verdict, "sections": sections}
    return str(page.render(title=title, version=__version__, **parts))
