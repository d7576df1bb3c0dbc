# Rscript bare.R method.R REPLICATES: microseconds a replicate to draw, build the data frame and call.
arguments <- commandArgs(TRUE)
source(arguments[1])
replicates <- as.integer(arguments[2])
I <- 10
J <- 5
group <- factor(rep(seq_len(I), each = J))
limits <- matrix(NA_real_, replicates, 2)
seconds <- system.time(for (k in seq_len(replicates)) {
  data <- data.frame(group = group, y = 10 + rep(rnorm(I), each = J) + rnorm(I * J))
  limits[k, ] <- in_r(data, "mu", 0.95)
})[["elapsed"]]
cat(1e6 * seconds / replicates, "\n")
