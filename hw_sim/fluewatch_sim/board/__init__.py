"""The virtual board. It runs on MicroPython, in the same process as the firmware."""
