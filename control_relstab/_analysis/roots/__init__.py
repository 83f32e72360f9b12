"""The roots at given delays.

poles  `delay_pole_map`
locus  `delay_locus_map`
"""
