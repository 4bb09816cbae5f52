"""All that exists only so that calibrations of earlier versions open, and keep their figures.

`saving` calls `migrate` and `as_recorded`. The rest of the program sees only a fit's `Edition`.
"""

from bilinear.old_files.records import as_recorded, has_checksum, migrate
