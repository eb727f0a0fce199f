"""Files and frames, as tables of cells. Nothing here knows of latent classes."""
