"""The readers of engineering.toml's tables, one for each kind."""
