"""Which columns are the items, and how their cells become levels."""
