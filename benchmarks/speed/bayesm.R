# Run rDPGibbs on standardised rows. Print each chain's seconds and then its cluster counts.
# Usage: Rscript bayesm.R ROWS.csv fixed|learned CHAINS SWEEPS
arguments <- commandArgs(trailingOnly = TRUE)
y <- as.matrix(read.csv(arguments[1], header = FALSE))

# It cannot fix a hyperparameter, but it can learn one within a range of no width.
narrow <- function(x) c(x, x * (1 + 1e-6))
prior <- list()
mcmc <- list(R = as.integer(arguments[4]), nprint = 0, SCALE = FALSE)
if (arguments[2] == "fixed") {
  prior <- list(
    Prioralpha = list(Istarmin = 5, Istarmax = 5 * (1 + 1e-6), power = 0.8),
    lambda_hyper = list(alim = narrow(0.1), nulim = narrow(log(4)), vlim = narrow(0.1))
  )
  mcmc$gridsize <- 2
}

for (chain in seq_len(as.integer(arguments[3]))) {
  set.seed(chain)
  invisible(capture.output(
    time <- system.time(fit <- bayesm::rDPGibbs(prior, list(y = y), mcmc))
  ))
  cat(time[["elapsed"]], fit$Istardraw, "\n")
}
