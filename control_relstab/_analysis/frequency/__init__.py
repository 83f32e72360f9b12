"""The open loop along a line, and the gain of a system.

margins           `delay_stability_margins` and `delay_margin`
frequency_data    frequency and Nyquist responses as python-control's data
bode_nyquist      their plots, with margins
system_frequency  the methods of a system as it is
"""
