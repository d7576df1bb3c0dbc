# What R's packages answer, for test_against_r.py. Reads and writes JSON. Each function gets a case and a data set.
options(warn = -1)
suppressMessages({library(lmerTest); library(pbkrtest); library(emmeans); library(clubSandwich)})
tight <- lmerControl("bobyqa", optCtrl = list(rhoend = 1e-9), calc.derivs = FALSE)

reml <- function(case, d) {
    m <- lmer(formula(case$formula), d, control = tight)
    tests <- anova(m)
    answer <- list(singular = isSingular(m), p = as.list(setNames(tests[["Pr(>F)"]], rownames(tests))))
    if (is.null(d$b)) {
        unit <- diag(length(fixef(m)))
        answer$satterthwaite <- unname(as.matrix(contest(m, unit, joint = FALSE)[c("lower", "upper")]))
        answer$t_test <- coef(summary(m))[2, "Pr(>|t|)"]
        adjusted <- vcovAdj(m)
        half <- qt(0.975, apply(unit, 1, Lb_ddf, vcov(m), adjusted)) * sqrt(diag(as.matrix(adjusted)))
        answer$kenward_roger <- unname(cbind(fixef(m) - half, fixef(m) + half))
    } else if (grepl("/", case$formula)) {
        # Of a/b, lmerTest tests a at the first level of b. The same model as a*b gives the equally weighted test.
        answer$p$a <- anova(lmer(formula(sub("/", "*", case$formula)), d, control = tight))["a", "Pr(>F)"]
    } else {
        grid <- ref_grid(m, lmer.df = "satterthwaite", data = d, nesting = NULL)
        limits <- function(of, ...) unname(as.matrix(confint(of, ...)[c("lower.CL", "upper.CL")]))
        answer$mean <- limits(means <- emmeans(grid, "b"))
        of_b <- pairs(means)
        for (kind in c("tukey", "bonferroni", "none")) answer[[kind]] <- -limits(of_b, adjust = kind)[, 2:1]
        if (grepl("a*b", case$formula, fixed = TRUE)) answer$cells <- -limits(pairs(emmeans(grid, c("b", "a"))))[, 2:1]
    }
    answer
}

least_squares <- function(case, d) {
    m <- lm(nobars(formula(case$formula)), d)
    answer <- list(ols = unname(confint(m)))
    for (type in c("CR0", "CR1", "CR2", "CR3")) answer[[type]] <- tryCatch({
        found <- conf_int(m, type, cluster = d$g, test = if (type == "CR2") "Satterthwaite" else "naive-t")
        cbind(found$CI_L, found$CI_U)
    }, error = function(e) NULL)
    if (!is.null(d$w)) answer$means <- confint(lm(y ~ w, aggregate(cbind(y, w) ~ g, d, mean)))["w", ]
    answer
}

ratio_tests <- function(case, d) {
    before <- options(contrasts = c("contr.sum", "contr.poly"))
    on.exit(options(before))
    fitted <- function(text) lme4::lmer(formula(text), d, REML = FALSE, control = tight)
    whole <- fitted(case$formula)
    sapply(case$about, function(text) anova(fitted(text), whole)[2, "Pr(>Chisq)"], USE.NAMES = FALSE)
}

profiles <- function(case, d) unname(confint(lme4::lmer(formula(case$formula), d), case$about, quiet = TRUE))

wald <- function(case, d) lapply(list(ml_wald = "ML", reml_wald = "REML"), function(method) {
    random <- if (!is.null(d$v)) ~ 1 | g/h else if (is.null(d$a)) ~ t | g else ~ 1 | g
    control <- nlme::lmeControl(niterEM = 200, msTol = 1e-12)
    found <- nlme::intervals(nlme::lme(nobars(formula(case$formula)), d, random, method = method, control = control))
    limits <- function(table) unname(as.matrix(table)[, c(1, 3), drop = FALSE])
    list(fixed = limits(found$fixed), random = do.call(rbind, lapply(c(found$reStruct, list(t(found$sigma))), limits)))
})

data_sets <- function(case) lapply(seq_len(nrow(case$y)), function(k) {
    d <- data.frame(lapply(case$columns, function(x) if (is.character(x)) factor(x) else x), y = case$y[k, ])
    droplevels(d[!is.na(d$y), ])
})

jobs <- jsonlite::fromJSON(readLines("stdin"), simplifyDataFrame = FALSE)
answers <- suppressMessages(sapply(names(jobs), simplify = FALSE, function(name) {
    lapply(jobs[[name]], function(case) lapply(data_sets(case), get(name), case = case))
}))
cat(jsonlite::toJSON(answers, digits = NA, auto_unbox = TRUE))
