"""Drives a physical gateway through Modbus output modules, and plays its platform."""
