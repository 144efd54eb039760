# Rscript mlvar.R DATA.csv ID DAY BEEP ITEM...
#
# Prints the CPU seconds of mlVAR with uncorrelated random effects in the temporal and the contemporaneous network.
suppressMessages(library(mlVAR))
words <- commandArgs(TRUE)
rows <- read.csv(words[1])
seconds <- system.time(mlVAR(rows, words[-(1:4)], idvar = words[2], dayvar = words[3], beepvar = words[4],
                             estimator = "lmer", temporal = "orthogonal", contemporaneous = "orthogonal",
                             verbose = FALSE))
cat(seconds[["user.self"]] + seconds[["sys.self"]], "\n")
