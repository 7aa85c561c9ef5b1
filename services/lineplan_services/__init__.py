"""The departments, the files that they read, and the worker loop that serves them."""
