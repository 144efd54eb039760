# Rscript stan_diary.R diary.stan DATA.csv DRAWS.csv SEED [mean_location=0 mean_scale=5 spread_scale=2.5
#                      log_sd_location=0]
#
# CmdStan at its defaults as a method with the estimator "draws", for one item with missed beeps and nights. Time counts
# in steps. The options are the parts of ildsim's default priors that depend on the data.
words <- commandArgs(TRUE)
for (file in c("experiments.R", "cmdstan.R")) source(file.path(dirname(words[1]), file))
priors <- read_options(words[-(1:4)], list(mean_location = 0, mean_scale = 5, spread_scale = 2.5, log_sd_location = 0))
rows <- na.omit(read.csv(words[2]))
rows <- rows[order(rows$id, rows$time), ]
later <- which(duplicated(rows$id))
person <- match(rows$id, unique(rows$id))[later]
gap <- rows$time[later] - rows$time[later - 1]
x <- rows[later - 1, 3]
y <- rows[later, 3]
cell <- interaction(gap, person, drop = TRUE)
by_cell <- function(values, summary) as.vector(tapply(values, cell, summary))
products <- function(a, b) by_cell((a - ave(a, cell)) * (b - ave(b, cell)), sum)
data <- c(priors, list(
  N = length(unique(rows$id)), K = nlevels(cell), first = rows[-later, 3], person = by_cell(person, min),
  gap = by_cell(gap, min), n = by_cell(gap, length), x = by_cell(x, mean), y = by_cell(y, mean),
  xx = products(x, x), xy = products(x, y), yy = products(y, y)
))

# Stan's own starts are far from stationary.
variables <- c("m0", "tm0", "a_b00", "t_b00", "a_s0", "t_s0", "divergent__")
chains <- lapply(1:4, function(chain) stan_chain(words[1], data, variables, as.integer(words[4]), chain, radius = 0.5))
write_draws(lapply(chains, `[[`, "draws"), list(), words[3])
