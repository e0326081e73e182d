"""Calibration: the settings at which the simulator agrees with measurements."""
