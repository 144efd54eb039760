# Rscript stan_gradient.R MODEL.stan DATA.csv LAGS
#
# A short run of CmdStan on complete data from `ildsim simulate`. Prints the CPU seconds per gradient, and the posterior
# means of a_sigma and a_psi to show that the model is the same.
words <- commandArgs(TRUE)
for (file in c("experiments.R", "cmdstan.R")) source(file.path(dirname(words[1]), file))
y <- read_items(words[2])
data <- list(N = dim(y)[1], T = dim(y)[2], U = dim(y)[3], y = y, L = as.integer(words[3]))
result <- time_gradients(words[1], data, c("a_sigma", "a_psi"), warmup = 150, draws = 100, depth = 6)
cat(result$seconds, result$means, "\n")
