"""What every certificate has: who, what and when, the standards, and a place to sign."""

from collections.abc import Iterable, Mapping, Sequence

from bilinear.errors import listing
from bilinear.findings import Finding, Wording
from bilinear.fitting import StandardsSource, certified
from bilinear.observations import CertificateDetails, Standards, value_details
from bilinear.report.sections import Section, template
from bilinear.summaries import TextTable
from bilinear.version import __version__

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
) -> str:
    """`verdict` is its level, its headline and further sentences."""
    page = template("bilinear.report", "certificate.html")
    return str(page.render(about=about, verdict=verdict, sections=sections, version=__version__))
