"""`lineplan open`: a study, or a live run, in the browser.

The server writes every word and figure as HTML, with the report's blocks. The scripts only send what the
user does, and put the answers in place.
"""
