# Rscript stan_gradient.R MODEL.stan DATA.csv LAGS
#
# A short run of Stan on complete data from `ildsim simulate`. Prints the CPU seconds per gradient, and the posterior
# means of a_sigma and a_psi to show that the model is the same.
suppressMessages(library(rstan))
words <- commandArgs(TRUE)
for (file in c("experiments.R", "compile_stan.R")) source(file.path(dirname(words[1]), file))
y <- read_items(words[2])
model <- compile_stan(words[1])
data <- list(N = dim(y)[1], T = dim(y)[2], U = dim(y)[3], y = y, L = as.integer(words[3]))
fit <- suppressWarnings(sampling(model, data, chains = 1, iter = 250, warmup = 150, seed = 1, refresh = 0,
  init_r = 0.1, pars = c("a_sigma", "a_psi"), control = list(max_treedepth = 6)))
gradients <- sum(get_sampler_params(fit, inc_warmup = FALSE)[[1]][, "n_leapfrog__"])
cat(get_elapsed_time(fit)[1, "sample"] / gradients, colMeans(as.matrix(fit))[1:2], "\n")
