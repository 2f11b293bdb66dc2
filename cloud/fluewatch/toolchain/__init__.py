"""Finds or installs PostgreSQL, TimescaleDB and MicroPython. It needs neither Docker nor root."""
