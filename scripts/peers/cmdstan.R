# Compiles and runs Stan programs with the CmdStan of scripts/install_peers.sh. Other scripts source this file.

stan_executable <- function(program) {
  folder <- Sys.getenv("ILDSIM_PEERS")
  if (!nzchar(Sys.getenv("CMDSTAN")) || !nzchar(folder)) {
    stop("run scripts/install_peers.sh, and start this command with the `run` in its folder, as in build/peers/run")
  }
  name <- tools::file_path_sans_ext(basename(program))
  file.path(folder, "stan", paste0(name, "_", tools::md5sum(program)))
}

# Without range checks CmdStan builds a main program of its own, so all the parts agree on the alignment of vectors.
# conda-forge's flags, which are for the oldest processors, are replaced.
compile_stan <- function(program) {
  target <- stan_executable(program)
  if (file.exists(target)) return(invisible())
  message("Compiling ", basename(program))
  dir.create(dirname(target), showWarnings = FALSE, recursive = TRUE)
  file.copy(program, paste0(target, ".stan"), overwrite = TRUE)
  settings <- c("STANCFLAGS=--O1", "STAN_NO_RANGE_CHECKS=true", "PRECOMPILED_HEADERS=true")
  run_quietly("make", c("-C", Sys.getenv("CMDSTAN"), settings, target),
              c("CPPFLAGS=-DNDEBUG", "CXXFLAGS='-march=native -mtune=native'"))
}

run_quietly <- function(command, words, variables = character()) {
  log <- tempfile()
  status <- system2(command, shQuote(words), stdout = log, stderr = log, env = variables)
  if (status != 0) stop(basename(command), " failed:\n", paste(tail(readLines(log), 20), collapse = "\n"))
}

json_file <- function(values) {
  file <- tempfile(fileext = ".json")
  jsonlite::write_json(values, file, auto_unbox = TRUE, digits = NA)
  file
}

# The columns of these variables, or of all, called like "a_phi[2]".
read_stan_csv <- function(file, variables = NULL) {
  columns <- scan(file, "", sep = ",", comment.char = "#", quiet = TRUE,
                  nlines = match(FALSE, startsWith(readLines(file, 200), "#")))
  kept <- is.null(variables) | sub("\\..*", "", columns) %in% variables
  draws <- as.matrix(read.csv(file, comment.char = "#", colClasses = ifelse(kept, "numeric", "NULL")))
  colnames(draws) <- gsub(".", ",", sub("\\.(.*)", "[\\1]", columns[kept]), fixed = TRUE)
  draws
}

# A draw as a list of numbers and arrays.
as_variables <- function(draw) {
  draw <- draw[!endsWith(names(draw), "__")]
  lapply(split(draw, sub("\\[.*", "", names(draw))), function(values) {
    last <- names(values)[length(values)]
    if (!endsWith(last, "]")) return(unname(values))
    sizes <- as.integer(strsplit(gsub(".*\\[|\\]", "", last), ",")[[1]])
    if (length(sizes) == 1) I(unname(values)) else array(values, sizes)
  })
}

# One chain, as its draws of `variables` and the CPU seconds of CmdStan. It starts from the values in `start`, and
# otherwise within `radius` of zero on the unconstrained scale. The defaults are Stan's.
stan_chain <- function(program, data, variables, seed, chain = 1, warmup = 1000, draws = 1000, acceptance = 0.8,
                       depth = 10, radius = 2, start = list(), save_warmup = FALSE) {
  executable <- stan_executable(program)
  if (!file.exists(executable)) stop("run `Rscript compile_stan.R` first, so that compiling is not timed")
  output <- tempfile(fileext = ".csv")
  on.exit(unlink(output))
  shared <- c(sprintf("id=%d", chain), "data", paste0("file=", json_file(data)), "random", sprintf("seed=%d", seed),
              "output", paste0("file=", output), "refresh=0")
  init <- radius
  if (length(start) > 0) {
    # CmdStan takes a radius or a file, so a run that does not move draws the values that `start` lacks.
    run_quietly(executable, c(shared, paste0("init=", radius), "sample", "num_warmup=0", "num_samples=1",
                              "algorithm=fixed_param"))
    init <- json_file(modifyList(as_variables(read_stan_csv(output)[1, ]), start))
  }
  seconds <- system.time(run_quietly(executable, c(
    shared, paste0("init=", init), "sample", sprintf("num_warmup=%d", warmup), sprintf("num_samples=%d", draws),
    paste0("save_warmup=", tolower(save_warmup)), "adapt", paste0("delta=", acceptance), "algorithm=hmc",
    "engine=nuts", sprintf("max_depth=%d", depth)
  )))
  list(draws = read_stan_csv(output, variables), seconds = seconds[["user.child"]] + seconds[["sys.child"]])
}

# A short chain, as its CPU seconds per gradient and the posterior means of `variables`.
time_gradients <- function(program, data, variables, warmup, ...) {
  chain <- stan_chain(program, data, c(variables, "n_leapfrog__"), seed = 1, warmup = warmup, radius = 0.1,
                      save_warmup = TRUE, ...)
  counts <- colnames(chain$draws) == "n_leapfrog__"
  list(seconds = chain$seconds / sum(chain$draws[, counts]), means = colMeans(chain$draws[-seq_len(warmup), !counts]))
}
