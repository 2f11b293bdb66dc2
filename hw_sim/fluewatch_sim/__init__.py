"""The simulator. Its public surface is the `fluewatch-sim` command and the scenario file."""
