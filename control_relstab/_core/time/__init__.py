"""Time responses with the true delay, by the method of steps."""
