"""A fit in words and plain tables."""
