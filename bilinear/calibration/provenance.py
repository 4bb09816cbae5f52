"""Where data came from: for messages now, and for an auditor later."""

from dataclasses import dataclass

from bilinear.arrays import Array
from bilinear.errors import listing


@dataclass(frozen=True)
class InputFile:
    name: str
    sha256: str


@dataclass(frozen=True, eq=False)
class Provenance:
    files: tuple[InputFile, ...] = ()
    notes: tuple[str, ...] = ()
    """What was assumed or applied in reading."""
    label: str = ""
    """How messages name the input."""
    lines: Array | None = None
    """The file's row number of each element of the data."""

    def place(self, index: object = None) -> str:
        """'standards.csv, rows 3, 4: ', to start a message about the elements at `index`."""
        if self.lines is None or index is None:
            return f"{self.label}: " if self.label else ""
        lines = sorted(set(self.lines[index].ravel().tolist()) - {0})  # type: ignore[call-overload]
        return f"{self.label}, row{'s' * (len(lines) > 1)} {listing(lines)}: "
