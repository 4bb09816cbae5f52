"""Results as a JSON archive of GTC, the GUM Tree Calculator (its schema gtc_v_1_5_0.json).

Each result is a sum over leaves, which are independent variables of unit uncertainty. A leaf's
identifier comes from what it stands for, so two archives that share a source share its leaves.
"""

import math
import re
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from bilinear.correcting import OWN_READING, Correction, as_inputs, fingerprint, origin_of
from bilinear.files import json_text
from bilinear.impedance import PAIRS, hertz
from bilinear.uncertainty import Cause, Input, causes_of

_SCHEMA = "https://measurement.govt.nz/gtc/json_1.5.0"
_COMPLEX_PAIRS = ("r-x", "g-b", "s_re-s_im")
Uid = tuple[int, ...]


def gtc_text(result: Correction) -> str:
    """Entries are tagged r1_NAME, r2_NAME, … in the order of the rows; reals end in their part."""
    fit, readings, interpolate = origin_of(result)
    pair, archive = PAIRS[result.pair], _Archive()
    for i, quantity in enumerate(as_inputs(fit, readings, pair, interpolate, False)):
        name = result.names[i]
        tag = f"r{i + 1:0{len(str(len(result)))}}_{re.sub('[^A-Za-z0-9]+', '_', name)}".rstrip("_")
        where = f"{name or 'reading'} at {hertz(result.frequency[i])}"
        flags = "".join(f" [{flag}]" for flag in result.flags[i])
        errors = archive.by_leaf(quantity, where, name)
        is_complex = pair.name in _COMPLEX_PAIRS
        for part, (word, take) in enumerate((("re", np.real), ("im", np.imag))):
            real = archive.real(
                f"{where}: {pair.parts[part]}{flags}",
                float(result.values[i, part]),
                {uid: float(take(error)) for uid, error in errors.items()},
                float(result.dof[i, part]),
            )
            if is_complex:
                archive.untagged[f"{tag}_{word}"] = real
            else:
                archive.reals[f"{tag}_{pair.parts[part]}"] = real
        if is_complex:
            ends = {"n_re": f"{tag}_re", "n_im": f"{tag}_im"}
            archive.complexes[tag] = {"CLASS": "Complex", **ends, "label": where + flags}
    return json_text(
        {
            "CLASS": "Archive",
            "version": _SCHEMA,
            "leaf_nodes": {str(uid): leaf for uid, leaf in archive.leaves.items()},
            "tagged_real": archive.reals,
            "tagged_complex": archive.complexes,
            "untagged_real": archive.untagged,
            "intermediate_uids": archive.intermediates,
        }
    )


@dataclass
class _Archive:
    leaves: dict[Uid, dict[str, Any]] = field(default_factory=dict)
    reals: dict[str, Any] = field(default_factory=dict)
    complexes: dict[str, Any] = field(default_factory=dict)
    untagged: dict[str, Any] = field(default_factory=dict)
    intermediates: dict[str, Any] = field(default_factory=dict)

    def by_leaf(self, quantity: Input, where: str, device: str) -> dict[Uid, complex]:
        """The quantity's errors, in the order of their leaves, which GTC relies on."""
        found: dict[Uid, complex] = {}
        for cause, errors in causes_of(quantity).items():
            source = cause.source or (where if cause.component == OWN_READING else device)
            label = ": ".join(filter(None, (source, cause.component)))
            # Of an ensemble, GTC takes the dof of its first leaf: let that be the least.
            context = (round(min(cause.dof, 1e6) * 1000) << 96) + _number(
                cause.lasting_name, cause.dof, label
            )
            spare = [0j] * (len(errors) % 2 * math.isfinite(cause.dof))
            for k, error in enumerate(errors.tolist() + spare, 1):
                uid = (context, k)
                found[uid] = found.get(uid, 0) + error
                if uid not in self.leaves:
                    self.leaves[uid] = _leaf(uid, f"{label} ({k})" if k > 1 else label, cause)
        return dict(sorted(found.items()))

    def real(
        self, label: str, value: float, errors: dict[Uid, float], dof: float
    ) -> dict[str, Any]:
        u = math.hypot(*errors.values())
        uid = (_number(label, value, errors, dof), 1, 0)
        self.intermediates[str(uid)] = [label, u, _finite(dof)]
        alone = {leaf: e for leaf, e in errors.items() if self.leaves[leaf]["independent"]}
        return {
            "CLASS": "IntermediateReal",
            "value": value,
            "label": label,
            "uid": str(uid),
            "u_components": _vector(alone),
            "d_components": _vector({leaf: e for leaf, e in errors.items() if leaf not in alone}),
            "i_components": _vector({uid: u}),
        }


def _leaf(uid: Uid, label: str, cause: Cause) -> dict[str, Any]:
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
        "df": _finite(cause.dof),
    }
    if math.isinf(cause.dof):
        return leaf | {"independent": True}
    estimate = (_number(cause.lasting_pool or cause.lasting_name), 0)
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
