# What the programs for the five DSEM experiments share: their data, and their parameters' names in the study files.

# Complete data from ildsim, as an array of persons, occasions and items.
read_items <- function(file) {
  rows <- read.csv(file)
  if (anyNA(rows) || length(unique(table(rows$id))) > 1) stop("this model needs complete series of one length")
  aperm(simplify2array(lapply(split(rows[-(1:2)], rows$id), as.matrix), except = NULL), c(3, 1, 2))
}

# The words KEY=NUMBER override the defaults.
read_options <- function(words, defaults) {
  for (pair in strsplit(words, "=")) {
    if (!pair[1] %in% names(defaults)) stop("unknown option ", pair[1], "; there are ", toString(names(defaults)))
    defaults[[pair[1]]] <- as.numeric(pair[2])
  }
  defaults
}

# By variable of the Stan or JAGS program, the names of its entries.
parameter_names <- function(experiment, items, lags) {
  item <- sub("^y", "", items)
  phi <- switch(experiment, arp = 1:lags, var1 = t(outer(1:3, 1:3, paste0)), cross_classified = c(11, 12, 21, 22), "")
  effects <- list(nu = paste0("nu", item), phi = paste0("phi", phi), sigma = "sigma", psi = "psi")
  if (experiment == "cross_classified") effects <- append(effects, list(lambda = paste0("lambda", 1:3)), 1)
  prefixed <- function(prefix) setNames(lapply(effects, function(x) paste0(prefix, x)), paste0(prefix, names(effects)))
  if (experiment == "cross_classified") {
    omega <- paste0("omega_", c(effects$nu[1:3], effects$lambda))
    return(c(prefixed("a_"), list(tau = unlist(prefixed("tau_")), omega = omega)))
  }
  result <- c(prefixed("a_"), prefixed("tau_"))
  if (experiment == "three_indicators") for (name in c("tau_nu", "lambda2", "lambda3")) result[[name]] <- name
  if (experiment == "var1" && length(items) > 3) result$lambda <- paste0("lambda", item[!endsWith(item, "1")])
  result
}

# `chains` has a matrix for each chain, whose columns are called like "a_phi[2]".
write_draws <- function(chains, names, file) {
  draws <- do.call(rbind, chains)
  stem <- sub("\\[.*", "", colnames(draws))
  entry <- pmax(as.integer(gsub("^[^[]*|\\D", "", colnames(draws))), 1, na.rm = TRUE)
  own <- stem %in% names(names)
  colnames(draws)[own] <- mapply(function(s, k) names[[s]][k], stem[own], entry[own])
  chain <- rep(seq_along(chains), each = nrow(chains[[1]]))
  write.csv(cbind(.chain = chain, signif(draws, 8)), file, row.names = FALSE)
}
