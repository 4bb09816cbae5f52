"""From a meter's file to a sweep. To add a meter's format, see `meters`."""
