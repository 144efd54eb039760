# Rscript mlts.R DATA.csv DRAWS.csv SEED
#
# mlts at its defaults as a method with the estimator "draws": one item with a random mean, autoregression and log
# innovation variance, which correlate. Time counts in steps, and mlts samples the item at those without an answer.
suppressMessages(library(mlts))
words <- commandArgs(TRUE)
rows <- na.omit(read.csv(words[1]))
fit <- mlts_fit(mlts_model(q = 1), rows, id = "id", ts = names(rows)[3], time = "time", tinterval = 1, cores = 1,
                seed = as.integer(words[3]), refresh = 0, print_message = FALSE)

# Under the names of benchmark_diaries.py, whose log SD is half of the log variance.
mean_name <- sprintf("mean(%s)", names(rows)[3])
renamed <- c(mu_1 = "m0", "phi(1)_11" = "a_b00", ln.sigma2_1 = "a_s0", sigma_mu_1 = "tm0", "sigma_phi(1)_11" = "t_b00",
             sigma_ln.sigma2_1 = "t_s0", "r_mu_1.phi(1)_11" = sprintf("cor[%s,b00]", mean_name),
             r_mu_1.ln.sigma2_1 = sprintf("cor[%s,s0]", mean_name), "r_phi(1)_11.ln.sigma2_1" = "cor[b00,s0]")
draws <- apply(fit$posteriors[, , names(renamed)], 3, c)
colnames(draws) <- renamed
draws[, c("a_s0", "t_s0")] <- draws[, c("a_s0", "t_s0")] / 2
chain <- rep(seq_len(ncol(fit$posteriors)), each = nrow(fit$posteriors))
write.csv(cbind(.chain = chain, draws), words[2], row.names = FALSE)
