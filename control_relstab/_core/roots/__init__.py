"""The roots themselves, at a given delay, each set checked against the exact count."""
