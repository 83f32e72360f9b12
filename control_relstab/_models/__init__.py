"""From the user's models to the core's; the only reader of other libraries' models.

data      raw data as arrays, and the checks that every form shares
rational  roots, coefficients or matrices to a factored loop
tuples    a tuple of arrays, and the tuples that only look like a model
forms     which form a model has; lists of models
"""
