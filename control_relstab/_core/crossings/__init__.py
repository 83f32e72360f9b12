"""The crossings of 1 + G(s) exp(-hs), counted without being listed: the paper's Section 4."""
