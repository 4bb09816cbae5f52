"""Tables, meters' files, kits and the saved calibration."""
