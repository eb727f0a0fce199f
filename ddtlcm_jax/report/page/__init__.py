"""The HTML report, and a fit as a notebook shows it."""
