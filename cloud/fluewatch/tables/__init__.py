"""The one reader of users' text and CSV files."""
