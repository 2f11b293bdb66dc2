"""Sends the journal to the platforms, and takes their commands."""
