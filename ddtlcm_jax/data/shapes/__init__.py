"""Whatever the shape of the input, which cells are whose."""
