# Rscript jags.R MODEL.jags DATA.csv DRAWS.csv SEED [lags=1 adapt=2000 burn_in=5000 draws=10000]
#
# JAGS as a method with the estimator "draws", for the models in this folder. They centre the effects that the data
# inform well, the means and loadings, and no others.
suppressMessages(library(rjags))
words <- commandArgs(TRUE)
source(file.path(dirname(words[1]), "experiments.R"))
set <- read_options(words[-(1:4)], list(lags = 1, adapt = 2000, burn_in = 5000, draws = 10000))
y <- read_items(words[2])
names <- parameter_names(tools::file_path_sans_ext(basename(words[1])), dimnames(y)[[3]], set$lags)

set.seed(as.integer(words[4]))
first <- function(name) if (grepl("lambda", name)) 1 else if (startsWith(name, "a_")) 0 else 0.2
start <- function() {
  values <- Map(function(name, entries) first(name) + runif(length(entries), -0.1, 0.1), names(names), names)
  c(values, .RNG.name = "base::Mersenne-Twister", .RNG.seed = sample.int(1e9, 1))
}
data <- list(N = dim(y)[1], T = dim(y)[2], U = dim(y)[3], y = y, L = set$lags)
model <- suppressWarnings(jags.model(words[1], data, start, n.chains = 4, n.adapt = set$adapt, quiet = TRUE))
update(model, set$burn_in, progress.bar = "none")
write_draws(lapply(coda.samples(model, names(names), set$draws, progress.bar = "none"), as.matrix), names, words[3])
