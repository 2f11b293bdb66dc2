"""Stations' connections: check, commit, and only then acknowledge."""
