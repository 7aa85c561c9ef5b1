"""One run: what is asked, carrying it out, its events and its result."""
