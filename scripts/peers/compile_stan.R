# Compiles a Stan program, or takes it from the folder `cache`. Debian's rstan has no Boost of its own, and crashes with
# -march=native.
compile_stan <- function(program, cache = tempdir()) {
  kept <- file.path(cache, paste0(tools::md5sum(program), ".rds"))
  if (file.exists(kept)) return(readRDS(kept))
  flags <- tempfile()
  writeLines("CXX14FLAGS=-O3", flags)
  Sys.setenv(R_MAKEVARS_USER = flags)
  model <- rstan::stan_model(program, boost_lib = "/usr/include")
  saveRDS(model, kept)
  model
}
