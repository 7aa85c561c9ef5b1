"""The coordinator: links, multipliers, stopping, the search and checkpoints."""
