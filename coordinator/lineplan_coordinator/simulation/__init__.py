"""A user's simulation as the coordinator knows it: the true calls, and the surrogate that workers share."""
