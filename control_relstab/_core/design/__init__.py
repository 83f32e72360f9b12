"""The choice of gains.

chart, diagram_chart  the stable set in the plane of delay and gain
plant                 a plant at its delays, and the exact count under any controller
gains                 the stable intervals of one gain
locus                 the roots' paths as that gain grows

For a PID controller:

controller  its terms, and its factored form
bands       the plant along a line, and the frequencies at which to follow its delays

The stable set of two of its gains:

walls       the straight edges, of a real root and of a chain
pairs       the edges of a pair of roots
cells       the cells between any edges, and their counts
closing_in  finer edges around the cells that may be stable
stable_set  those cells, counted exactly, with their outline and bounds

Its tuning:

trials        many controllers judged at once, on samples
verification  what the exact analysis says of one
population    the search among them
tuning        the demands in turn, and the exact check
"""
