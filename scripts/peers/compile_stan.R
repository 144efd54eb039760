# Rscript compile_stan.R [NAME]
#
# Compiles the Stan programs in this folder, or NAME.stan alone, into the user's cache, so that no fit is charged for
# that. Other scripts source this file.

cached_stan <- function(program) file.path(tools::R_user_dir("ildsim", "cache"), paste0(tools::md5sum(program), ".rds"))

# Debian's rstan has no Boost of its own, and crashes with -march=native.
compile_stan <- function(program) {
  kept <- cached_stan(program)
  if (file.exists(kept)) return(readRDS(kept))
  flags <- tempfile()
  writeLines("CXX14FLAGS=-O3", flags)
  Sys.setenv(R_MAKEVARS_USER = flags)
  model <- rstan::stan_model(program, boost_lib = "/usr/include")
  dir.create(dirname(kept), showWarnings = FALSE, recursive = TRUE)
  saveRDS(model, kept)
  model
}

if (sys.nframe() == 0) {
  here <- dirname(gsub("~+~", " ", sub("--file=", "", grep("^--file=", commandArgs(), value = TRUE)), fixed = TRUE))
  for (program in list.files(here, paste0(commandArgs(TRUE), "\\.stan$"), full.names = TRUE)) compile_stan(program)
}
