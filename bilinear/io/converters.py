"""Results as an archive of GTC, and a calibration as scikit-rf holds one.

Each result is a sum over leaves, which are independent variables of unit uncertainty. A leaf's
identifier comes from what it stands for, so two archives that share a source share its leaves.
"""

import json
import math
import re
import shutil
import tempfile
from collections.abc import Mapping
from contextlib import ExitStack
from dataclasses import dataclass, field
from typing import IO, Any

import numpy as np

from bilinear.base.arrays import Complex
from bilinear.base.errors import InputError
from bilinear.base.units import hertz
from bilinear.core import transform
from bilinear.correction.correction import Correction
from bilinear.correction.joint_inputs import each_input
from bilinear.fitting.fit import Fit
from bilinear.gum.measurement_function import Input
from bilinear.gum.sources import Identity, Source, fingerprint
from bilinear.io.files import FilePath, replacing
from bilinear.measurements.pairs import PAIRS

_SCHEMA = "https://measurement.govt.nz/gtc/json_1.5.0"
_COMPLEX_PAIRS = ("r-x", "g-b", "s_re-s_im")
_SECTIONS = ("leaf_nodes", "tagged_real", "tagged_complex", "untagged_real", "intermediate_uids")
Uid = tuple[int, ...]


def write_gtc(result: Correction, path: FilePath) -> None:
    """Entries are tagged r1_NAME, r2_NAME, … in the order of the rows; reals end in their part.

    Each section grows in a temporary file, so memory does not grow with the archive.
    """
    with replacing(path) as stream, ExitStack() as stack:
        sections = {name: stack.enter_context(tempfile.TemporaryFile()) for name in _SECTIONS}
        archive = _Archive(sections)
        occasion = fingerprint(result.z, result.frequency)
        for i, quantity in enumerate(each_input(result, False, occasion)):
            _add_row(archive, result, i, quantity)
        stream.write(b'{"CLASS": "Archive", "version": "%b"' % _SCHEMA.encode())
        for name, section in sections.items():
            stream.write(b',\n"%b": {\n' % name.encode())
            section.seek(0)
            shutil.copyfileobj(section, stream)
            stream.write(b"\n}")
        stream.write(b"}\n")


def _add_row(archive: "_Archive", result: Correction, i: int, quantity: Input) -> None:
    pair, name = PAIRS[result.pair], result.names[i]
    tag = f"r{i + 1:0{len(str(len(result)))}}_{re.sub('[^A-Za-z0-9]+', '_', name)}".rstrip("_")
    where = f"{name or 'reading'} at {hertz(result.frequency[i])}"
    flags = "".join(f" [{flag}]" for flag in result.flags[i])
    errors, alone = archive.by_leaf(quantity)
    is_complex = pair.name in _COMPLEX_PAIRS
    for part, (word, attribute) in enumerate((("re", "real"), ("im", "imag"))):
        real = archive.real(
            f"{where}: {pair.parts[part]}{flags}",
            float(result.values[i, part]),
            {uid: getattr(error, attribute) for uid, error in errors.items()},
            alone,
            float(result.dof[i, part]),
        )
        if is_complex:
            archive.add("untagged_real", f"{tag}_{word}", real)
        else:
            archive.add("tagged_real", f"{tag}_{pair.parts[part]}", real)
    if is_complex:
        ends = {"n_re": f"{tag}_re", "n_im": f"{tag}_im"}
        archive.add("tagged_complex", tag, {"CLASS": "Complex", **ends, "label": where + flags})


@dataclass
class _Archive:
    sections: Mapping[str, IO[bytes]]
    contexts: dict[tuple[Identity, float], int] = field(default_factory=dict)
    """The number of each source whose leaves are written."""

    def add(self, section: str, key: str, entry: Any) -> None:
        stream = self.sections[section]
        stream.write(
            (b",\n" if stream.tell() else b"")
            + json.dumps({key: entry}, allow_nan=False)[1:-1].encode()
        )

    def by_leaf(self, quantity: Input) -> tuple[dict[Uid, complex], set[Uid]]:
        """The errors by leaf, in the order that GTC relies on, and the independent leaves."""
        found: dict[Uid, complex] = {}
        alone: set[Uid] = set()
        for source in quantity.sources:
            steps = source.errors.tolist() + [0j] * (
                len(source.errors) % 2 * math.isfinite(source.dof)
            )
            known = self.contexts.get((source.identity, source.dof))
            context = known or self._add_leaves(source, len(steps))
            own: dict[Uid, complex] = {(context, k): step for k, step in enumerate(steps, 1)}
            found |= own
            alone.update(own if math.isinf(source.dof) else ())
        return dict(sorted(found.items())), alone

    def _add_leaves(self, source: Source[Complex], count: int) -> int:
        # Of an ensemble, GTC takes the dof of its first leaf: let that be the least. It also
        # refuses a leaf that it knows with another dof.
        context = (round(min(source.dof, 1e6) * 1000) << 96) + _number(source.identity, source.dof)
        label = str(source.label)
        for k in range(1, count + 1):
            leaf = _leaf((context, k), f"{label} ({k})" if k > 1 else label, source)
            self.add("leaf_nodes", str((context, k)), leaf)
        self.contexts[source.identity, source.dof] = context
        return context

    def real(
        self, label: str, value: float, errors: dict[Uid, float], independent: set[Uid], dof: float
    ) -> dict[str, Any]:
        u = math.hypot(*errors.values())
        uid = (_number(label, value, ascii(errors), dof), 1, 0)
        self.add("intermediate_uids", str(uid), [label, u, _finite(dof)])
        alone = {leaf: e for leaf, e in errors.items() if leaf in independent}
        return {
            "CLASS": "IntermediateReal",
            "value": value,
            "label": label,
            "uid": str(uid),
            "u_components": _vector(alone),
            "d_components": _vector({leaf: e for leaf, e in errors.items() if leaf not in alone}),
            "i_components": _vector({uid: u}),
        }


def _leaf(uid: Uid, label: str, source: Source[Complex]) -> dict[str, Any]:
    """Leaves that rest on one estimate of scatter form an ensemble, and share its dof.

    GTC groups leaves whose ensembles are equal sets. A list of the members would differ from one
    archive to the next, so the set holds one identifier that stands for the estimate. Such
    leaves come in complex pairs, as GTC finds a complex number's dof from no others.
    """
    leaf = {
        "CLASS": "LeafNode",
        "uid": str(uid),
        "label": label,
        "u": 1.0,
        "df": _finite(source.dof),
    }
    if math.isinf(source.dof):
        return leaf | {"independent": True}
    estimate = (_number(source.pool or source.identity), 0)
    first = uid[1] - 1 + uid[1] % 2
    return leaf | {
        "independent": False,
        "complex": [str((uid[0], first)), str((uid[0], first + 1))],
        "correlation": {str(uid): 1.0},
        "ensemble": [str(estimate)],
    }


def _number(*things: Any) -> int:
    return int(fingerprint(*things)[:24], 16)


def _finite(dof: float) -> float | None:
    return float(dof) if math.isfinite(dof) else None


def _vector(components: dict[Uid, float]) -> dict[str, Any]:
    return {"CLASS": "Vector", "index": list(map(str, components)), "value": [*components.values()]}


def one_port(fit: Fit) -> Any:
    """Directivity β, source match −γ and tracking α − βγ, by rising frequency.

    The terms are moved to 50 Ω, the only reference at which `OnePort` corrects rightly.
    """
    try:
        import skrf
    except ImportError:
        raise InputError("This needs scikit-rf. Install it with: pip install scikit-rf") from None
    if not fit.converged.all():
        raise InputError(
            f"There is no calibration at {hertz(fit.frequency[fit.converged.argmin()])}. Fit "
            "again without it."
        )
    order = fit.order
    matrix = transform.as_matrix(fit.terms, fit.z0, np.full(len(order), 50.0))
    terms = transform.from_matrix(matrix)[:, order]
    coefficients = {
        "directivity": terms[1],
        "source match": -terms[2],
        "reflection tracking": transform.tracking(terms),
    }
    frequency = skrf.Frequency.from_f(fit.frequency[order], unit="Hz")
    return skrf.calibration.OnePort.from_coefs(frequency, coefficients)
