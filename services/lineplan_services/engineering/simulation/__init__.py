"""The user's Python function as an engineering model: its true calls, and the surrogate fitted to them."""
