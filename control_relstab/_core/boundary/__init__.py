"""The paper's H and phi along the boundary, cut into segments on which both are monotone.

This is its Section 3, for a batch of loops at once; its Algorithm 2 is replaced.

trace      ln|G| and the continuous phase at any point of the boundary
panels     stretches of the boundary on which those are as smooth as a polynomial
turning    the extrema of H and phi
table      points along the boundary that include those, as its knots
monotone   the solver for a function that is monotone between knots
profile    H and phi, or the gain and the phase, as such functions
interface  `Branches`: what `boundary_map` shows of any kind of loop
segments   that for one delay, with the paper's Table 1
sampling   any `Branches` on a grid, with the points that its plot marks
"""
