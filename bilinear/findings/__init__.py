"""What the program finds and advises, as data that each front end spells in its own terms."""

from bilinear.findings.finding import (
    Finding,
    Severity,
    Text,
    Wording,
    advice,
    as_finding,
    finding,
    from_record,
    joined,
    spelled,
    to_record,
    worded_for,
)
from bilinear.findings.options import (
    FILE_HINTS,
    OPTIONS,
    Option,
    Setting,
    Spelling,
    as_flag,
    as_job_key,
    as_keyword,
    as_label,
)
