"""Emissions worked out by the standards' formulas. Pure: users' files are read elsewhere."""
