"""Standards and readings as data, before anything is fitted."""
