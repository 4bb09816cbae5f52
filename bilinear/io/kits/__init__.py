"""The kit file, and its standards' values at given frequencies and conditions."""
