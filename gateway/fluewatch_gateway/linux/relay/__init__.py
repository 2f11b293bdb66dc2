"""Carries each scan through a one-way isolation device (T/CAEPI 13-2018, 5.2.2.6)."""
