"""The roots at given delays.

poles     `delay_pole_map`
abscissa  `spectral_abscissa` and `optimal_delay`
locus     `delay_locus_map`
"""
