"""What the pipeline is to do with an input: by the user's options, or by a fit's recipe."""
