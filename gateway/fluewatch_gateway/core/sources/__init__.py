"""Analysers and input modules. A source is a task that only reads, and calls `Scanner.offer`."""
