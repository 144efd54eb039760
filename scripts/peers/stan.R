# Rscript stan.R MODEL.stan DATA.csv DRAWS.csv SEED [lags=1 warmup=1000 draws=1000 acceptance=0.8 depth=10]
#
# CmdStan as a method with the estimator "draws", for the five DSEM experiments. The defaults are Stan's.
words <- commandArgs(TRUE)
for (file in c("experiments.R", "cmdstan.R")) source(file.path(dirname(words[1]), file))
set <- read_options(words[-(1:4)], list(lags = 1, warmup = 1000, draws = 1000, acceptance = 0.8, depth = 10))
y <- read_items(words[2])
experiment <- tools::file_path_sans_ext(basename(words[1]))
names <- parameter_names(experiment, dimnames(y)[[3]], set$lags)

# With several coefficients, Stan's own starts are far from stationary.
several <- experiment %in% c("arp", "var1", "cross_classified")
small <- if (several) names[names(names) %in% c("tau_phi", "tau", "omega")]
chains <- lapply(1:4, function(chain) {
  stan_chain(words[1], list(N = dim(y)[1], T = dim(y)[2], U = dim(y)[3], y = y, L = set$lags),
             c(names(names), "divergent__"), as.integer(words[4]), chain, set$warmup, set$draws, set$acceptance,
             set$depth, radius = if (several) 0.1 else 2, start = lapply(small, function(x) I(rep(0.1, length(x)))))
})
write_draws(lapply(chains, `[[`, "draws"), names, words[3])
