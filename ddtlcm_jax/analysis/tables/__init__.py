"""Tables of results. Each knows its kind, title, people and labels, and every medium draws on that.

A kind is a subclass of `Comparison` or `Listing`, in `table.py`. `catalogue.py` lists the kinds,
and turns a user's plain frame back into its table.
"""
