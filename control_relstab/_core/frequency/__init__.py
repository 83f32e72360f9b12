"""Frequency responses along a vertical line, and the margins and peaks read from them.

interface  `Response`: what a kind of loop must tell, and where to sample it for a plot
choice     the `Response` that suits a diagram

For one delay in series with a rational G:

margins   the gains that put a root on the line, from the monotone segments
shortcut  the delay margin of a small loop, from a polynomial
response  the `Response`

For any diagram:

line     its numerator and denominator along the line
sweep    their exact turning points and crossings on bands of frequency
ceiling  bounds on the gain that do not oscillate
search   the bands that must be swept, by branch and bound
peaks    the supremum of the gain, and the bandwidth
phase    the continuous phase
chains   the gains at which a chain of roots arrives
diagram  the `Response`
"""
