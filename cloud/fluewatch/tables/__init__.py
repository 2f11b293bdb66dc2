"""The one reader and writer of users' CSV, Excel and TOML files.

`reading` finds a table in a file, `cells` turns its cells into values, and `writing` makes
workbooks and CSV. Each begins with an example. Nothing is imported here, so that a command loads
only what it uses.
"""
