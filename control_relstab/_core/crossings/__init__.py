"""The crossings of 1 + G(s) exp(-hs), counted without being listed: the paper's Section 4.

This replaces its Algorithm 3, which locates one crossing after another.

families       sequences of crossings that have one effect on the count
initial_count  the count without delay, by Nyquist's criterion
multiplicity   what a multiple root on the boundary does to the count
left_of_axis   the families of a boundary left of the imaginary axis, with their directions
on_axis        those of the imaginary axis, which are periodic
floors         lower bounds on all later counts: why the search may stop
conditioning   whether the model's data settle the crossings
counter        the `RootCounter` that sums the families
"""
