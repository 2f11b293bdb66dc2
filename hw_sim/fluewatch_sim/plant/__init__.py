"""A coal unit and its treatment. It follows its own physics, and knows none of the rules."""
