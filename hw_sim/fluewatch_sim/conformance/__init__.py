"""Plays one side of HJ 212 against another implementation, and reports on it item by item."""
