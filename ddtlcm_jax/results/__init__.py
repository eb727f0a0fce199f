"""Functions of the draws: relabelling, diagnostics, tables, criteria and storage."""
