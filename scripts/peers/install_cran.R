# Rscript install_cran.R PACKAGE...
#
# Installs those of the packages that are missing, from the user's CRAN mirror or else the first in R's own list.
lacking <- function() Filter(function(name) !nzchar(system.file(package = name)), commandArgs(TRUE))
if (length(lacking()) > 0) {
  if ("@CRAN@" %in% getOption("repos")) chooseCRANmirror(ind = 1, local.only = TRUE)
  install.packages(lacking())
}
if (length(lacking()) > 0) stop("could not install ", toString(lacking()))
