"""The pages. Each module lists its own as `PAGES`."""
