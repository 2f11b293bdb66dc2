"""Judges the hours that changed, and stores the results."""
