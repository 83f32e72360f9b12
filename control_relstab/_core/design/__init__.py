"""The choice of gains."""
