"""Converters for other programs: results as a GTC archive, and a calibration for scikit-rf.

GTC, the GUM Tree Calculator, holds an uncertain number as a sum over *leaves*, which are
independent variables. Each random variable of a `Source` becomes a leaf of unit uncertainty. A
leaf's identifier comes from the source's identity, so two archives that share a source stay
correlated. We write GTC's JSON format ourselves, so GTC need not be installed.
"""

import json
import math
import re
import shutil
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
from bilinear.io.files import FilePath, replacing, scratch_file
from bilinear.measurements.pairs import PAIRS

_SCHEMA = "https://measurement.govt.nz/gtc/json_1.5.0"
_COMPLEX_PAIRS = ("r-x", "g-b", "s_re-s_im")
"""The pairs whose parts are Re and Im of one number. Any other pair becomes two real numbers."""
_SECTIONS = ("leaf_nodes", "tagged_real", "tagged_complex", "untagged_real", "intermediate_uids")
Uid = tuple[int, ...]
"""GTC's identifier of a leaf or of a result."""


def write_gtc(result: Correction, path: FilePath) -> None:
    """Write corrected values as a GTC archive.

    The entries are tagged r1_NAME, r2_NAME, … in the order of the rows, and a real number's tag
    ends in its part. Each section of the archive grows in a scratch file, and they are joined at
    the end.
    """
    with replacing(path) as stream, ExitStack() as stack:
        sections = {name: stack.enter_context(scratch_file()) for name in _SECTIONS}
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
    """Add the result's row i, given as an `Input` with its sources, to the archive."""
    pair, name = PAIRS[result.pair], result.names[i]
    tag = f"r{i + 1:0{len(str(len(result)))}}_{re.sub('[^A-Za-z0-9]+', '_', name)}".rstrip("_")
    where = f"{name or 'reading'} at {hertz(result.frequency[i])}"
    flags = "".join(f" [{flag}]" for flag in result.flags[i])
    components, independent = archive.by_leaf(quantity)
    is_complex = pair.name in _COMPLEX_PAIRS
    for part, (word, attribute) in enumerate((("re", "real"), ("im", "imag"))):
        real = archive.real(
            f"{where}: {pair.parts[part]}{flags}",
            float(result.values[i, part]),
            {uid: getattr(component, attribute) for uid, component in components.items()},
            independent,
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
    """A GTC archive that is being written, with a stream for each of its sections."""

    sections: Mapping[str, IO[bytes]]
    contexts: dict[tuple[Identity, float], int] = field(default_factory=dict)
    """For each source whose leaves have been written, the first number of their identifiers."""

    def add(self, section: str, key: str, entry: Any) -> None:
        """Write one member of a section's JSON object."""
        stream = self.sections[section]
        stream.write(
            (b",\n" if stream.tell() else b"")
            + json.dumps({key: entry}, allow_nan=False)[1:-1].encode()
        )

    def by_leaf(self, quantity: Input) -> tuple[dict[Uid, complex], set[Uid]]:
        """Return the uncertainty component of each leaf, and which leaves have infinite dof.

        The leaves are sorted, as GTC requires. Any that are new are written to the archive.
        """
        found: dict[Uid, complex] = {}
        independent: set[Uid] = set()
        for source in quantity.sources:
            steps = source.components.tolist()
            if math.isfinite(source.dof) and len(steps) % 2:  # Such leaves must come in pairs.
                steps.append(0j)
            known = self.contexts.get((source.identity, source.dof))
            context = known or self._add_leaves(source, len(steps))
            own: dict[Uid, complex] = {(context, k): step for k, step in enumerate(steps, 1)}
            found |= own
            independent.update(own if math.isinf(source.dof) else ())
        return dict(sorted(found.items())), independent

    def _add_leaves(self, source: Source[Complex], count: int) -> int:
        """Write the leaves of a source, and return the first number of their identifiers."""
        # The identifier starts with the dof, because GTC gives an ensemble the dof of its first
        # leaf, which should be the least. GTC also refuses a leaf that it knows with another dof.
        context = (round(min(source.dof, 1e6) * 1000) << 96) + _identifier(
            source.identity, source.dof
        )
        label = str(source.label)
        for k in range(1, count + 1):
            leaf = _leaf((context, k), f"{label} ({k})" if k > 1 else label, source)
            self.add("leaf_nodes", str((context, k)), leaf)
        self.contexts[source.identity, source.dof] = context
        return context

    def real(
        self,
        label: str,
        value: float,
        components: dict[Uid, float],
        independent: set[Uid],
        dof: float,
    ) -> dict[str, Any]:
        """Return the entry of one real result, and register its identifier."""
        u = math.hypot(*components.values())
        uid = (_identifier(label, value, ascii(components), dof), 1, 0)
        self.add("intermediate_uids", str(uid), [label, u, _finite_or_null(dof)])
        alone = {leaf: e for leaf, e in components.items() if leaf in independent}
        return {
            "CLASS": "IntermediateReal",
            "value": value,
            "label": label,
            "uid": str(uid),
            "u_components": _vector(alone),
            "d_components": _vector(
                {leaf: e for leaf, e in components.items() if leaf not in alone}
            ),
            "i_components": _vector({uid: u}),
        }


def _leaf(uid: Uid, label: str, source: Source[Complex]) -> dict[str, Any]:
    """Return the entry of one leaf.

    Leaves that rest on one estimate of a variance form an ensemble, and share its dof. GTC groups
    leaves whose ensembles are equal sets. A list of the members would differ from one archive to
    the next, so the set holds one identifier that stands for the estimate. Such leaves come in
    complex pairs, since GTC finds a complex number's dof from no others.
    """
    leaf = {
        "CLASS": "LeafNode",
        "uid": str(uid),
        "label": label,
        "u": 1.0,
        "df": _finite_or_null(source.dof),
    }
    if math.isinf(source.dof):
        return leaf | {"independent": True}
    estimate = (_identifier(source.pool or source.identity), 0)
    first = uid[1] - 1 + uid[1] % 2
    return leaf | {
        "independent": False,
        "complex": [str((uid[0], first)), str((uid[0], first + 1))],
        "correlation": {str(uid): 1.0},
        "ensemble": [str(estimate)],
    }


def _identifier(*things: Any) -> int:
    """Return a 96-bit number that depends only on the values of the arguments."""
    return int(fingerprint(*things)[:24], 16)


def _finite_or_null(dof: float) -> float | None:
    return float(dof) if math.isfinite(dof) else None


def _vector(components: dict[Uid, float]) -> dict[str, Any]:
    return {"CLASS": "Vector", "index": list(map(str, components)), "value": [*components.values()]}


def one_port(fit: Fit) -> Any:
    """Return the calibration as scikit-rf's `OnePort`, with its frequencies rising.

    Its directivity is β, its source match −γ, and its reflection tracking α − βγ. The terms are
    moved to 50 Ω, the only reference at which `OnePort` corrects rightly.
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
