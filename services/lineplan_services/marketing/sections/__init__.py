"""The readers of marketing.toml's tables, one for each kind."""
