"""The columns that are not items: who a row is and how it was sampled, covariates, and outcomes."""
