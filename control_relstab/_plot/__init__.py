"""One module a picture, and what they share; draws, never solves."""
