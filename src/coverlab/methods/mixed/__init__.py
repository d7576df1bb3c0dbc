"""Linear mixed models on any design: one batched fitter, and the methods that rest on it."""
