"""The commands of `lineplan`, one in each module."""
