# Rscript exact_power.R OCCASIONS B SD_W TAU PHI SD PERSONS...
#
# Prints the power of the 5% t test of b in Lafit et al.'s second model, for each number of persons. It is a regression
# of each person's estimated mean on W. Given W its t is noncentral, and W's sum of squares is chi-squared.
given <- as.numeric(commandArgs(TRUE))
model <- setNames(as.list(given[1:6]), c("occasions", "b", "sd_w", "tau", "phi", "sd"))
errors <- model$sd^2 / (1 - model$phi^2) * toeplitz(model$phi^(seq_len(model$occasions) - 1))
residual_sd <- sqrt(model$tau^2 + 1 / sum(solve(errors)))
for (persons in given[-(1:6)]) {
  power_at <- function(share) {
    shift <- (model$b * model$sd_w / residual_sd)^2 * qchisq(share, persons - 1)
    pf(qf(0.95, 1, persons - 2), 1, persons - 2, shift, lower.tail = FALSE)
  }
  cat(integrate(power_at, 0, 1)$value, "\n")
}
