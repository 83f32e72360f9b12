"""The mathematics, on arrays; imports NumPy and SciPy only."""
