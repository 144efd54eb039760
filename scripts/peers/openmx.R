# Rscript openmx.R DATA.csv FACTORS
#
# OpenMx as a method with the estimator "json": the OUF model with means of zero. FACTORS is the JSON object of a study
# file. The state holds the factors, with a diffusion of 1, and the persons' intercepts. Each gap is discretised
# here, since the continuous-time model of OpenMx 2.21 takes a step's noise from the transposed drift.
suppressMessages(library(OpenMx))
words <- commandArgs(TRUE)
rows <- read.csv(words[1], check.names = FALSE)
factors <- jsonlite::fromJSON(words[2], simplifyMatrix = FALSE)
items <- unlist(factors, use.names = FALSE)
p <- length(factors)
k <- length(items)
own <- rep(1:p, lengths(factors))
states <- paste0("s", 1:(p + k))
loads <- outer(own, 1:p, "==")
signs <- sign(cor(rows[items], use = "pairwise")[cbind(1:k, match(own, own))])

shared <- list(
  mxMatrix("Full", p, p, TRUE, diag(p), name = "theta"),
  mxMatrix("Full", k, p, loads, loads * signs, name = "lambda"),
  mxMatrix("Diag", k, k, TRUE, 1, lbound = 1e-4, name = "U"),
  mxMatrix("Diag", k, k, TRUE, 0.5, lbound = 1e-4, name = "R"),
  mxMatrix("Iden", p, name = "Ip"), mxMatrix("Iden", k, name = "Ik"), mxMatrix("Zero", k, 1, name = "D"),
  mxMatrix("Full", p + k, p, values = diag(p + k)[, 1:p], name = "H"),
  mxMatrix("Full", p + k, k, values = diag(p + k)[, -(1:p)], name = "G"),
  mxMatrix("Zero", p + k, 1, name = "B"), mxMatrix("Zero", 1, 1, name = "u"),
  mxAlgebra(G %&% Ik, name = "constant"),
  mxAlgebra(cbind(lambda, Ik), name = "C", dimnames = list(items, states)),
  mxMatrix("Unit", p, 1, name = "ones"),
  mxAlgebra(solve(theta %x% Ip + Ip %x% theta) %*% cvectorize(Ip), name = "stacked"),
  mxAlgebra(t(ones %x% Ip) %*% vec2diag(stacked) %*% (Ip %x% ones), name = "V"),
  mxAlgebra(H %&% V + G %&% U, name = "P0"))
persons <- lapply(split(rows, rows$id), function(person) {
  person$gap <- c(0, diff(person$time))
  mxModel(paste0("p", person$id[1]), mxData(person[c("gap", items)], "raw"), mxFitFunctionML(),
          mxMatrix("Full", 1, 1, labels = "data.gap", name = "gap"), mxAlgebra(expm(-gap %x% m.theta), name = "E"),
          mxAlgebra(m.H %&% E + m.constant, name = "A"), mxAlgebra(m.H %&% (m.V - E %&% m.V), name = "Q"),
          mxExpectationStateSpace("A", "m.B", "m.C", "m.D", "Q", "m.R", "m.B", "m.P0", "m.u", items))
})
together <- mxFitFunctionMultigroup(paste0("p", names(persons)))
fit <- mxRun(mxModel("m", shared, unname(persons), together), silent = TRUE)

# On ildsim's footing: unit variances and positive first loadings. x is theta, the loadings, var_u and var_e.
reported <- function(x) {
  theta <- matrix(x[1:p^2], p)
  rest <- matrix(x[-(1:p^2)], k)
  v <- matrix(solve(theta %x% diag(p) + diag(p) %x% theta, c(diag(p))), p)
  scale <- sqrt(diag(v)) * sign(rest[match(1:p, own), 1])
  c(rest[, 1] * scale[own], rest[, -1], theta * outer(1 / scale, scale), 1 / abs(scale),
    (v / outer(scale, scale))[upper.tri(v)])
}
pairs <- outer(names(factors), names(factors), paste, sep = ",")
stems <- rep(c("lambda", "var_u", "var_e", "theta", "sigma", "rho"), c(k, k, k, p^2, p, choose(p, 2)))
names <- sprintf("%s[%s]", stems, c(rep(items, 3), pairs, names(factors), pairs[upper.tri(pairs)]))
x <- coef(fit)
slopes <- sapply(seq_along(x), function(i) (reported(x + 1e-6 * (seq_along(x) == i)) - reported(x)) / 1e-6)
se <- sqrt(diag(slopes %*% vcov(fit) %*% t(slopes)))
cat(jsonlite::toJSON(digits = NA, list(
  status = if (fit$output$status$code %in% 0:1) "converged" else "not_converged",
  parameters = setNames(Map(list, estimate = unname(reported(x)), se = se), names),
  metrics = list(loglik = -fit$output$fit / 2))))
