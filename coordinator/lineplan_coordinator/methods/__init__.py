"""Methods other than the default search: the published one, the sequential one, and evaluation."""
