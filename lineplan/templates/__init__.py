"""The studies that `lineplan init` writes."""
