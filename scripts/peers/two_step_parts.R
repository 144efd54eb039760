# Rscript two_step_parts.R DATA.csv
#
# Two of mlVAR's choices, each on its own, for data with the columns id, day, beep and then the items. It prints as JSON
# each item's autoregression in a mixed model of that item alone, centred by the observed means and without the nights,
# and the partial correlations of all items' residuals without each day's first answer.
suppressMessages(library(lme4))
rows <- read.csv(commandArgs(TRUE)[1])
items <- names(rows)[-(1:3)]
lags <- paste0("before_", items)
before <- match(paste(rows$id, rows$day, rows$beep - 1), paste(rows$id, rows$day, rows$beep))
rows[lags] <- lapply(rows[items], function(item) {
  (item - ave(item, rows$id, FUN = function(own) mean(own, na.rm = TRUE)))[before]
})
rows <- na.omit(rows)

autoregressions <- mapply(function(item, lag) {
  fixef(suppressMessages(lmer(reformulate(c(lag, sprintf("(%s || id)", lag)), item), rows, REML = FALSE)))[[lag]]
}, items, lags)
residuals <- sapply(items, function(item) resid(lm(reformulate(c(lags, "factor(id)"), item), rows)))
cat(jsonlite::toJSON(list(autoregressions = autoregressions, partial = -cov2cor(solve(cov(residuals)))), digits = NA))
