"""Thousands of stations at once, as a load. Their figures are plausible but follow no physics."""
