# Rscript mclust_iteration.R DATA.csv STATES
#
# Prints the CPU seconds of one EM iteration of a normal mixture with free covariances, on every column after id and
# time. A run of one iteration is subtracted, so that R's own work around the Fortran does not count.
suppressMessages(library(mclust))
words <- commandArgs(TRUE)
y <- as.matrix(read.csv(words[1])[, -(1:2)])
set.seed(1)
z <- unmap(sample(as.integer(words[2]), nrow(y), replace = TRUE))
cost <- function(limit) {
  seconds <- system.time(fit <- meVVV(y, z, control = emControl(itmax = limit, tol = 0), warn = FALSE))[["user.self"]]
  c(seconds, abs(attr(fit, "info")[["iterations"]]))
}
extra <- replicate(5, cost(41) - cost(1))
cat(median(extra[1, ] / extra[2, ]), "\n")
