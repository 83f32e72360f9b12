"""The rational loop G, as zeros, poles and gain: the paper's equation (2).

factored      the type `Loop`
batch         many loops of one shape, as arrays
polynomial    a `Loop` from coefficients
statespace    a `Loop` from matrices, and back
sections      real matrices for a `Loop`
rounding      what rounding does to computed roots, and how that is undone and measured
cancellation  the poles and zeros that cancel: hidden modes
"""
