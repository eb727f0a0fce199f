"""Fixed-size array trees, the DDT prior, and their summaries."""
