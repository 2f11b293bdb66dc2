"""The conditions in the rules' prose, which decide what each formula is given and what it earns."""
