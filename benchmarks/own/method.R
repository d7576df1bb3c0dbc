in_r <- function(data, target, level) {
  centre <- mean(data$y)
  c(centre - 1, centre + 1)
}
