"""The page's screens, as HTML. `element` keeps every text a text."""
