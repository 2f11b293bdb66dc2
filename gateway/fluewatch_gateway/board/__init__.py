"""Drivers and start-up, for MicroPython alone."""
