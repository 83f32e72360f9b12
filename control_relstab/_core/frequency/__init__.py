"""Frequency responses along a vertical line, and the margins that are read from them."""
