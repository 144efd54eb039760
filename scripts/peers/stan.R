# Rscript stan.R MODEL.stan DATA.csv DRAWS.csv SEED [lags=1 warmup=1000 draws=1000 acceptance=0.8 depth=10]
#
# Stan as a method with the estimator "draws", for the programs in this folder. The defaults are Stan's.
words <- commandArgs(TRUE)
for (file in c("experiments.R", "compile_stan.R")) source(file.path(dirname(words[1]), file))
if (!file.exists(cached_stan(words[1]))) stop("run `Rscript compile_stan.R` first, so that compiling is not timed")
suppressMessages(library(rstan))
set <- read_options(words[-(1:4)], list(lags = 1, warmup = 1000, draws = 1000, acceptance = 0.8, depth = 10))
y <- read_items(words[2])
experiment <- tools::file_path_sans_ext(basename(words[1]))
names <- parameter_names(experiment, dimnames(y)[[3]], set$lags)

# With several coefficients, Stan's own starts are far from stationary.
several <- experiment %in% c("arp", "var1", "cross_classified")
small <- if (several) names[names(names) %in% c("tau_phi", "tau", "omega")]
fit <- suppressWarnings(sampling(
  compile_stan(words[1]), list(N = dim(y)[1], T = dim(y)[2], U = dim(y)[3], y = y, L = set$lags),
  pars = names(names), seed = as.integer(words[4]), cores = 1, refresh = 0, warmup = set$warmup,
  iter = set$warmup + set$draws, control = list(adapt_delta = set$acceptance, max_treedepth = set$depth),
  init = if (is.null(small)) "random" else function() lapply(small, function(x) array(0.1, length(x))),
  init_r = if (is.null(small)) 2 else 0.1))
sampler <- get_sampler_params(fit, inc_warmup = FALSE)
chains <- lapply(1:4, function(k) cbind(as.array(fit)[, k, ], sampler[[k]][, "divergent__", drop = FALSE]))
write_draws(chains, names, words[3])
