# closed.yaml and full.yaml as an R loop over replicates, on two cores.
# Usage: Rscript baseline.R closed|full REPLICATES. Prints wall microseconds a replicate.
arguments <- commandArgs(trailingOnly = TRUE)
with_draws <- arguments[1] == "full"
replicates <- as.integer(arguments[2])
tails <- c(0.025, 0.975)
draws <- 50000
z <- qnorm(0.9)

mls <- function(terms, df) {
  g <- 1 - df / qchisq(0.975, df)
  h <- df / qchisq(0.025, df) - 1
  if (terms[2] > 0) return(sum(terms) + c(-1, 1) * sqrt(c(sum((g * terms)^2), sum((h * terms)^2))))
  f <- qf(rev(tails), df[1], df[2])
  first <- c(g[1], h[1])
  second <- c(h[2], g[2])
  mixed <- ((f - 1)^2 - (first * f)^2 - second^2) / f * abs(prod(terms))
  sum(terms) + c(-1, 1) * sqrt(pmax(0, (first * terms[1])^2 + (second * terms[2])^2 + mixed))
}
effective_df <- function(terms, df) sum(terms)^2 / sum(terms^2 / df)
chi2_limits <- function(estimate, df) if (estimate > 0) df * estimate / qchisq(rev(tails), df) else c(NA, NA)
wald <- function(terms, df) sum(terms) + qnorm(tails) * sqrt(sum(2 * terms^2 / df))

pivotal <- function(centre, ss, df, I, J, jeffreys) {
  u_b <- rchisq(draws, df[1])
  u_w <- rchisq(draws, df[2])
  if (jeffreys) { # Excluded draws get a new share of the same total, from a tabulated inverse CDF.
    total <- u_b + u_w
    out <- which(u_b / total >= ss[1] / sum(ss))
    grid <- ppoints(200)
    knots <- qbeta(grid * pbeta(ss[1] / sum(ss), df[1] / 2, df[2] / 2), df[1] / 2, df[2] / 2)
    u_b[out] <- total[out] * approx(grid, knots, runif(length(out)), rule = 2)$y
    u_w <- total - u_b
  }
  within <- ss[2] / u_w
  between <- (ss[1] / u_b - within) / J
  sigma <- sqrt(between + within)
  mu <- rnorm(draws, centre, sqrt(ss[1] / u_b / (I * J)))
  targets <- list(mu, between, within, sigma^2, between / sigma^2, sigma / mu, rnorm(draws, mu, sigma))
  cbind(vapply(targets, quantile, tails, tails, names = FALSE), c(-Inf, quantile(mu + z * sigma, 0.95)))
}

one_replicate <- function(I, J, sigma2_b) {
  y <- 10 + rnorm(I, sd = sqrt(sigma2_b)) + matrix(rnorm(I * J), I, J)
  means <- rowMeans(y)
  centre <- mean(means)
  df <- c(I - 1, I * (J - 1))
  ss <- c(J * sum((means - centre)^2), sum((y - means)^2))
  ms <- ss / df
  between <- ms * c(1, -1) / J
  total <- ms * c(1, J - 1) / J
  future <- total * c(1 + 1 / I, 1)
  lambda <- ms[1] / ms[2] / qf(rev(tails), df[1], df[2])
  limits <- cbind(
    centre + qt(tails, df[1]) * sqrt(ms[1] / (I * J)), chi2_limits(ms[2], df[2]), (lambda - 1) / (lambda - 1 + J),
    mls(between, df), chi2_limits(sum(between), effective_df(between, df)), wald(between, df),
    mls(total, df), chi2_limits(sum(total), effective_df(total, df)), wald(total, df), wald(ms[2], df[2]),
    centre + qt(tails, effective_df(future, df)) * sqrt(sum(future))
  )
  s2 <- 1 + sigma2_b
  new <- rnorm(1, 10, sqrt(s2))
  truth <- c(10, 1, sigma2_b / s2, rep(sigma2_b, 3), rep(s2, 3), 1, new)
  if (with_draws) {
    limits <- cbind(limits, pivotal(centre, ss, df, I, J, FALSE), pivotal(centre, ss, df, I, J, TRUE))
    truth <- c(truth, rep(c(10, sigma2_b, 1, s2, sigma2_b / s2, sqrt(s2) / 10, new, 10 + z * sqrt(s2)), 2))
  }
  c(limits[1, ] <= truth & truth <= limits[2, ], limits[2, ] - limits[1, ], limits[1, ] > 0)
}

scenarios <- expand.grid(I = c(3, 5, 10, 30), J = c(2, 5, 10), sigma2_b = c(0, 0.1, 0.5, 1, 4))
one_scenario <- function(I, J, sigma2_b) rowMeans(replicate(replicates, one_replicate(I, J, sigma2_b)), na.rm = TRUE)
seconds <- system.time(
  means <- parallel::mcmapply(one_scenario, scenarios$I, scenarios$J, scenarios$sigma2_b, mc.cores = 2)
)[["elapsed"]]
stopifnot(is.numeric(means))
cat(1e6 * seconds / (replicates * nrow(scenarios)), "\n")
