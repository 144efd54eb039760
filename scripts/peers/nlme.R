# Rscript nlme.R DATA.csv FIXED RANDOM
#
# Fits a linear mixed model with AR(1) errors to the Leuven clinical data by maximum likelihood, and prints the
# estimates and the CPU seconds of the fit as JSON. FIXED and RANDOM are formulas. The beeps are numbered without
# regard to the nights, and a missed one is a gap.
library(nlme)
words <- commandArgs(TRUE)
rows <- na.omit(read.csv(words[1]))
rows$time <- (rows$day - 1) * max(rows$daybeep) + rows$daybeep
errors <- corAR1(form = ~ time | PID)
# apVar = FALSE spares nlme the SEs of the variances. On these data optim fails, and corCAR1 is no faster.
seconds <- system.time(fit <- lme(as.formula(words[2]), rows, list(PID = as.formula(words[3])), errors, method = "ML",
                                  control = lmeControl(apVar = FALSE)))

effects <- getVarCov(fit)
cat(jsonlite::toJSON(auto_unbox = TRUE, digits = NA, list(
  cpu_seconds = seconds[["user.self"]] + seconds[["sys.self"]], loglik = c(logLik(fit)), observations = nobs(fit),
  fixed = Map(list, estimate = fixef(fit), se = sqrt(diag(vcov(fit)))),
  sds = as.list(sqrt(diag(effects))), correlations = I(cov2cor(effects)[upper.tri(effects)]),
  phi = unname(coef(fit$modelStruct$corStruct, unconstrained = FALSE)), stationary_sd = sigma(fit))))
