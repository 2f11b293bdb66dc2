"""The same core on an industrial PC. docs/gateway-linux.md is its manual."""
