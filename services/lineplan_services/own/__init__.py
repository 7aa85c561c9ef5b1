"""The user's own department: its declaration, and its answers."""
