"""The HTTP API. A module lists its routes as `ROUTES`."""
