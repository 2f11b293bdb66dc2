"""A plant's readings in, all its results out. Pure: no clock, no database."""
