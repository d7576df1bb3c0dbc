# Rscript fit_lmertest.R ROWS.csv FORMULA COEFFICIENT COUNT: microseconds for a fit with both intervals.
suppressMessages(library(lmerTest))
given <- commandArgs(TRUE)
rows <- read.csv(given[1])
sets <- head(split(rows, rows$replicate), as.integer(given[4]))
quick <- lmerControl(calc.derivs = FALSE, check.conv.singular = "ignore")

both_intervals <- function(set) {
  fit <- lmer(as.formula(given[2]), set, control = quick)
  contrast <- as.numeric(names(fixef(fit)) == given[3])
  for (ddf in c("Satterthwaite", "Kenward-Roger")) contest1D(fit, contrast, ddf = ddf, confint = TRUE)
}

both_intervals(sets[[1]]) # loads pbkrtest
seconds <- system.time(suppressWarnings(lapply(sets, both_intervals)))[["elapsed"]]
cat(1e6 * seconds / length(sets), "\n")
