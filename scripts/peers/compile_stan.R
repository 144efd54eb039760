# Rscript compile_stan.R [NAME...]
#
# Compiles the Stan programs in this folder, or each NAME.stan alone, into the peers' folder, so that no fit is charged
# for that.
here <- dirname(gsub("~+~", " ", sub("--file=", "", grep("^--file=", commandArgs(), value = TRUE)), fixed = TRUE))
source(file.path(here, "cmdstan.R"))
chosen <- file.path(here, sprintf("%s.stan", commandArgs(TRUE)))
for (program in if (length(chosen) > 0) chosen else list.files(here, "\\.stan$", full.names = TRUE)) {
  if (!file.exists(program)) stop("there is no ", program)
  compile_stan(program)
}
