"""The records on the card. docs/gateway-journal.md gives the format."""
