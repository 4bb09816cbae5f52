"""Files in and out: meters' exports, kits, results and saved calibrations."""
