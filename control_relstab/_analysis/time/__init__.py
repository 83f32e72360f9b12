"""Time responses.

time_data  python-control's data, with names that stay text
responses  step and forced responses, and their figures
"""
