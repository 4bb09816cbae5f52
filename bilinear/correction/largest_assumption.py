"""Which assumption does most to leave a verdict undecided."""

import numpy as np

from bilinear.base.arrays import evenly_spread, quiet
from bilinear.base.findings import Finding, joined
from bilinear.correction.conformity import Conformity
from bilinear.correction.correction import Correction
from bilinear.correction.propagation import Propagation
from bilinear.fitting.accounts import SOURCES_IN_WORDS, accounts
from bilinear.fitting.findings import OfFit
from bilinear.gum.covariance import Covariance
from bilinear.gum.sources import Kind
from bilinear.measurements.pairs import PAIRS

_SAMPLE = 200
"""Rows from which the shares are averaged. More would not change their order."""
_LEAST_SHARE = 0.1
"""Of the variance. Replacing a smaller assumption would narrow the interval by 5 % at most."""
_ACCOUNT_OF = {Kind.value: "standards", Kind.contact: "contact", Kind.linearity: "linearity"}


@quiet
def largest_assumption(result: Correction, judged: Conformity) -> list[Finding]:
    """Return a finding on the assumed source with the largest share of the undecided rows.

    The list is empty if no device is undecided, or if no assumption matters.
    """
    rows = np.flatnonzero(judged.is_unsettled & np.isfinite(result.u).all(axis=1))
    if not rows.size:
        return []
    rows = rows[evenly_spread(len(rows), _SAMPLE)]
    some, limited = result[rows], np.isfinite(judged.margin[rows])
    fit, readings, interpolate = some.origin
    devices = Propagation.of(fit, readings, interpolate)
    view = PAIRS[some.pair].view(devices.actual, devices.z0, devices.frequency)
    shares: dict[str, float] = {}
    for source in devices.sources(one for one in fit.term_sources if one.is_assumed):
        if source.is_assumed:
            part = Covariance.of(view.moved(source.components)).u ** 2 / some.u**2
            name = "meter" if fit.is_uncalibrated else _ACCOUNT_OF[source.kind]
            shares[name] = shares.get(name, 0) + float(np.nan_to_num(part[limited]).mean())
    name = max(shares, key=shares.__getitem__, default="")
    if shares.get(name, 0) < _LEAST_SHARE:
        return []
    account = accounts(fit, bool(some.is_far.any()))[name]
    remedy = joined([account.remedy, "" if fit.is_uncalibrated else "Then fit again."])
    share = round(100 * shares[name])
    facts = {
        "source": name,
        "what": SOURCES_IN_WORDS[name],
        "detail": account.detail,
        "remedy": remedy,
    }
    return [OfFit.largest_assumption("", share=share, **facts)]
