"""From judged hours to the tonnes that count, and what follows from them."""
