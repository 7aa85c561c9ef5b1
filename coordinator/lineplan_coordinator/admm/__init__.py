"""Augmented-Lagrangian coordination (ADMM). It knows links, and nothing of products."""
