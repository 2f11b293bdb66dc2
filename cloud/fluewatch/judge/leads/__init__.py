"""Signs that an outlet's figures were tampered with. They are leads, never findings."""
