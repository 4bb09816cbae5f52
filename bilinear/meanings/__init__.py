"""What a table's headings and cells mean, as impedances in SI units."""

from bilinear.meanings.columns import Columns
from bilinear.meanings.headings import Heading, is_known, written_unit
from bilinear.meanings.measured import Measured, read_impedances

__all__ = ["Columns", "Heading", "Measured", "is_known", "read_impedances", "written_unit"]
