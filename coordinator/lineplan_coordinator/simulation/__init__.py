"""A user's simulation as the coordinator knows it: the true calls made, and the surrogate that workers share.
"""
