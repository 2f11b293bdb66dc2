"""The plant's own protocols. contract.py says what each must do."""
