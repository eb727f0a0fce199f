"""Questions put to a fit: tables, checks, criteria, and comparisons of the classes."""
