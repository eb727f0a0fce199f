"""Where chunks run, and how their programs are compiled and kept."""
