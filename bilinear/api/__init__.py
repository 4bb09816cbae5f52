"""The calibration as users hold it, and the procedure that makes one."""
