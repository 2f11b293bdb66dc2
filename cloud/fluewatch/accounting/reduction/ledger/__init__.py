"""What a region's ledger holds, and how it is read from a workbook or TOML."""
