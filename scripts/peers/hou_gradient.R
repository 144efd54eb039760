# Rscript hou_gradient.R hou.stan DATA.csv
#
# A short run of CmdStan on data from `ildsim simulate studies/hou/recovery.json`. Prints the CPU seconds per gradient,
# and the squared posterior means of the error SDs to show that the model is the same.
words <- commandArgs(TRUE)
for (file in c("experiments.R", "cmdstan.R")) source(file.path(dirname(words[1]), file))
rows <- read_items(words[2])
times <- matrix(read.csv(words[2])$time, nrow(rows), byrow = TRUE)
day <- (rows[, , 3] - 9) / 12
data <- list(N = nrow(rows), T = ncol(rows), y = rows[, , 1:2], gap = cbind(1, t(diff(t(times)))),
             terms = array(c(day, day^2), c(dim(day), 2)))
start <- list(alpha = c(apply(data$y, 3, mean), 1, 1, 0, -4, -4, 0), tau = rep(0.5, 8))
result <- time_gradients(words[1], data, "sd_e", warmup = 80, draws = 40, depth = 5, start = start)
cat(result$seconds, result$means^2, "\n")
