# Rscript stan_defaults.R MODEL.stan DATA.csv
#
# Prints the smallest bulk ESS per CPU minute of alpha and tau, with Stan at its default settings, for one item.
suppressMessages(library(rstan))
words <- commandArgs(TRUE)
rows <- read.csv(words[2])
y <- do.call(cbind, split(rows$y, rows$id))
source(file.path(dirname(sub("--file=", "", grep("^--file=", commandArgs(), value = TRUE))), "compile_stan.R"))
model <- compile_stan(words[1])
before <- proc.time()
fit <- sampling(model, list(N = ncol(y), T = nrow(y), y = y), cores = 1, seed = 1, refresh = 0, pars = c("alpha", "tau"))
minutes <- (proc.time() - before)[["user.self"]] / 60
cat(min(apply(extract(fit, c("alpha", "tau"), permuted = FALSE), 3, posterior::ess_bulk)) / minutes, "\n")
