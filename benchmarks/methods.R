# Seconds a replicate at I = 10 and J = 5: lme4's profile intervals, then a cluster bootstrap of 1,000 resamples.
suppressMessages({library(lme4); library(boot)})
set.seed(1)
I <- 10
J <- 5
draw <- function() 10 + rnorm(I) + matrix(rnorm(I * J), I)
each <- function(n, f) {
  f()
  system.time(for (k in seq_len(n)) f())[["elapsed"]] / n
}

profiled <- function() {
  frame <- data.frame(y = c(draw()), group = factor(rep(seq_len(I), J)))
  suppressWarnings(suppressMessages(confint(lmer(y ~ (1 | group), frame, REML = FALSE))))
}

# Like coverlab's, this resamples each group's mean and variance, and serves six targets.
bootstrapped <- function() {
  y <- draw()
  estimates <- function(groups, chosen) {
    within <- mean(groups[chosen, 2])
    between <- var(groups[chosen, 1]) - within / J
    c(mean(groups[chosen, 1]), between, within, between + within, between / within, between / (between + within))
  }
  apply(boot(cbind(rowMeans(y), apply(y, 1, var)), estimates, R = 1000)$t, 2, quantile, c(0.025, 0.975))
}
cat(each(15, profiled), each(50, bootstrapped), "\n")
