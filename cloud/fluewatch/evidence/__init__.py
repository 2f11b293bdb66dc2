"""Seals on the frames, and signed bundles that can be checked offline. See docs/evidence.md."""
