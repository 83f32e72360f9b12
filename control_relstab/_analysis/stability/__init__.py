"""The stable delays.

solving         one problem, or a list of them in batches
stability_data  the result for one loop
family          the result for a list
stable_delays   `relative_stability`
region          `d_stability` and its regions
boundary        `boundary_map`
"""
