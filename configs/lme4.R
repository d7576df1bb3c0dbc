# lme4's profile interval as a coverlab method. `data` has the columns group and y.
library(lme4)

lme4_profile <- function(data, target, level) {
  fit <- lmer(y ~ (1 | group), data, REML = FALSE)
  limits <- confint(fit, parm = match(target, c("sigma2_b", "sigma2_w", "mu")), level = level)
  if (target == "mu") limits else limits^2
}
