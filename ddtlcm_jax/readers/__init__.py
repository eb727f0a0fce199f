"""A file or frame, as a `Table` of cells. Nothing here knows what a column is for.

Start at sources.py, which picks the reader. table.py has what they all return, and cells.py what
the text of a cell means. Where a file does not state its own encoding, separator or header, they
are guessed, by thresholds that are by judgement.
"""
