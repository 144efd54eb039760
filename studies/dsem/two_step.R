# Rscript two_step.R DATA.csv
#
# The two-step VAR(1) as a method with the estimator "json", for ml.json. First each item is centred at the person's
# observed mean. Then each item gets a mixed model on the centred answers of the beep before, with uncorrelated random
# effects. An answer after a missed beep is not used as an outcome. The intervals are normal, as mlVAR's tests are.
suppressMessages(library(lme4))
rows <- read.csv(commandArgs(TRUE)[1])
items <- setdiff(names(rows), c("id", "time"))
before <- match(paste(rows$id, rows$time - 1), paste(rows$id, rows$time))
lags <- paste0("before_", items)
rows[lags] <- lapply(rows[items], function(item) {
  (item - ave(item, rows$id, FUN = function(own) mean(own, na.rm = TRUE)))[before]
})
terms <- c(lags, sprintf("(%s || id)", paste(lags, collapse = " + ")))

parameters <- list()
converged <- TRUE
for (item in items) {
  fit <- lmer(reformulate(terms, item), rows, REML = FALSE,
              control = lmerControl(calc.derivs = FALSE, check.conv.singular = "ignore"))
  converged <- converged && fit@optinfo$conv$opt == 0
  effects <- paste0(item, c("", items))  # the mean, and then the lags
  parameters[paste0("a_", effects)] <- Map(list, estimate = fixef(fit), se = sqrt(diag(vcov(fit))))
  parameters[paste0("tau_", effects)] <- as.data.frame(VarCorr(fit))$sdcor[seq_along(effects)]
}
cat(jsonlite::toJSON(list(status = if (converged) "converged" else "not_converged", parameters = parameters),
                     auto_unbox = TRUE, digits = NA))
