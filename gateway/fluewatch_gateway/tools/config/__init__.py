"""The configuration, format 1. docs/gateway-configuration.md is its manual."""
