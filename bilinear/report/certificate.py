"""What every certificate has: who, what and when, the standards, and a place to sign."""

from collections.abc import Iterable, Mapping, Sequence

from bilinear.errors import listing
from bilinear.files import FilePath, write_text
from bilinear.findings import Finding, Wording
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


def traceability(standards: TextTable) -> Section:
    return Section(
        "Standards",
        [
            "The results are traceable only as far as the certificates of these standards are.",
            standards,
        ],
    )


def write_certificate(
    path: FilePath,
    about: Mapping[str, str],
    verdict: tuple[str, str, Sequence[str]] | None,
    sections: Iterable[Section],
) -> None:
    """`verdict` is its level, its headline and further sentences."""
    html = template("bilinear.report", "certificate.html").render(
        about=about, verdict=verdict, sections=list(sections), version=__version__
    )
    write_text(path, html)
