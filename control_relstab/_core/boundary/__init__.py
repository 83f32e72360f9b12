"""The paper's H and phi along the boundary, cut into segments on which both are monotone.

This is its Section 3, with Algorithms 1 and 2.

trace     ln|G| and the continuous phase at any point of the boundary
panels    stretches of the boundary on which those are as smooth as a polynomial
turning   the points at which H or phi turns
profile   the monotone segments, and a solver on them
segments  those segments as the paper's Table 1
"""
