"""The `fluewatch-gateway` command, which runs on a PC."""
