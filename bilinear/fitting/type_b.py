"""The Type B limits that a fit puts on sources of error which its readings cannot show."""

from dataclasses import dataclass

from bilinear.base.stored import stored
from bilinear.noise.data_sheet import DataSheet
from bilinear.noise.linearity import Contact


@stored("loads", "load_limit", "is_load_limit_assumed", "named", "parasitics", "contact", "sheet")
@dataclass(frozen=True)
class TypeBLimits:
    """Each is stated by the user or assumed. They are saved with the calibration."""

    loads: tuple[str, ...] = ()
    """The loads that have no uncertainty of their own, and get `load_limit`."""
    load_limit: float = 0.0
    """Rectangular: a fraction of |Z|, and radians."""
    is_load_limit_assumed: bool = False
    named: tuple[str, ...] = ()
    """The standards that are known only by their names, and get `parasitics`."""
    parasitics: Contact | None = None
    """Assumed rectangular limits."""
    contact: Contact | None = None
    """Assumed standard uncertainties of one connection. A stated contact is in the options."""
    sheet: DataSheet | None = None
    """Bounds the meter's nonlinearity wherever the standards have not measured it."""
