"""A search's progress on disk: written atomically, versioned, and never pickled. See docs/checkpoint.md."""

from lineplan_coordinator.checkpoint.archive import FORMAT, Checkpoint, load, save

__all__ = ["FORMAT", "Checkpoint", "load", "save"]
