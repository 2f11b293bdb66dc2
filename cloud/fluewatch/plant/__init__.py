"""The site model: what a plant has, and which signal tells of what."""
