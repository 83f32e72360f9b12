"""From crossings to intervals of delay, for any kind of loop.

interface  `RootCounter`: what a kind of loop must tell of its crossings
partition  the count on each interval between crossings (step 3 of the paper's Algorithm 3)
search     how far the crossings must be listed (the paper's two stopping rules)
"""
