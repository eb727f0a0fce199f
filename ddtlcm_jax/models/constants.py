"""The fixed priors of scales, a trait, recalls and covariates. Reading them imports no JAX."""

# Squared spreads are InvGamma(1, scale): seldom under a fifth of the scale, and often far over it.
DEGREE_SCALE = 0.02  # of the classes on a higher degree, against the linear one
ROOT_SCALE = 0.5
LOADING_SCALE = 0.05  # of the loadings about their common size
LOADING_SIZE = 2.0  # that size is half-normal with this standard deviation
MAX_HABIT = 0.99  # a habit is uniform up to this
EFFECT_SD = 1.5  # of a covariate's standard deviation on a class's logit
