"""Any balanced design, from an lme4 formula."""
