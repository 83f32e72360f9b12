"""Block diagrams that hold their delays.

blocks  the diagram as a tree, and its numerator and denominator in any arithmetic
"""
