"""Random loops against independent methods; each module has a `run(seed)`."""
