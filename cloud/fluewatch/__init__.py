"""Process monitoring for the flue gas of thermal power plants. Its public surface is the command
line and the HTTP API; the modules in this package are internal.
"""
