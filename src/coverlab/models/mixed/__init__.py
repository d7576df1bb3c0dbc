"""Linear mixed models on any design: covariates, random slopes, and any pattern of observations."""
