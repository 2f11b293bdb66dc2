"""The demo's region. It comes in as a real one would: site files over HTTP, data over HJ 212."""
