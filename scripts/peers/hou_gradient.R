# Rscript hou_gradient.R hou.stan DATA.csv
#
# Stan on data from `ildsim simulate studies/hou/recovery.json`. Prints the CPU seconds of a gradient alone (the
# median of 5 runs of 50), and from a short chain the posterior means of var_e to show that the model is the same.
suppressMessages(library(rstan))
words <- commandArgs(TRUE)
for (file in c("experiments.R", "compile_stan.R")) source(file.path(dirname(words[1]), file))
rows <- read_items(words[2])
times <- matrix(read.csv(words[2])$time, nrow(rows), byrow = TRUE)
day <- (rows[, , 3] - 9) / 12
data <- list(N = nrow(rows), T = ncol(rows), y = rows[, , 1:2], gap = cbind(1, t(diff(t(times)))),
             terms = array(c(day, day^2), c(dim(day), 2)))
start <- list(alpha = c(apply(data$y, 3, mean), 1, 1, 0, -4, -4, 0), tau = rep(0.5, 8))
fit <- suppressWarnings(sampling(compile_stan(words[1]), data, chains = 1, iter = 120, warmup = 80, seed = 1,
  refresh = 0, init = list(start), init_r = 0.1, control = list(max_treedepth = 5)))
point <- unconstrain_pars(fit, get_inits(fit)[[1]])
seconds <- replicate(5, sum(system.time(for (i in 1:50) grad_log_prob(fit, point))[1:2]) / 50)
cat(median(seconds), colMeans(as.matrix(fit, "sd_e")^2), "\n")
