"""The reports that are printed and signed. Each is described once, as a `Form`, for all formats."""
