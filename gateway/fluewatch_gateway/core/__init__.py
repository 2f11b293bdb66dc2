"""Sample, average, journal, send. Runs unchanged on MicroPython and CPython.

Times are whole seconds from 2000-01-01 on the plant's clock, as in hj212.values. A task is a
generator that yields the milliseconds for which it has nothing to do; it may be woken sooner.
"""
