"""Results in the shapes that people and their scripts see. No rules and no SQL."""
