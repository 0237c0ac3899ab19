# The one-step recipe of Bian et al. (2024) for a count outcome: A-learning for a start, then
# a weighted adaptive lasso tuned by the information criterion.
#
# Usage: Rscript recipe.R FILE...   Each file has the columns x1..xp, a and y.
# Prints the starting estimator's name, then one line per file: seconds, or NA if it failed.

suppressPackageStartupMessages(library(glmnet))
has_drgee <- suppressWarnings(suppressPackageStartupMessages(require(drgee, quietly = TRUE)))

recipe <- function(trial) {
  names <- grep("^x", names(trial), value = TRUE)
  x <- as.matrix(trial[names])
  p <- ncol(x)
  n <- nrow(x)
  design <- cbind(x, trial$a, trial$a * x)
  propensity <- glm.fit(cbind(1, x), trial$a, family = binomial())$fitted.values
  outcome <- glm.fit(cbind(1, design), trial$y, family = poisson())$coefficients
  beta <- outcome[1 + seq_len(p)]
  psi <- outcome[p + 1 + seq_len(p + 1)]
  if (has_drgee) {
    psi <- coef(drgee(
      oformula = reformulate(names, "y"), eformula = reformulate(names, "a"),
      iaformula = reformulate(names), olink = "log", elink = "logit",
      estimation.method = "dr", data = trial
    ))
  }
  weight <- abs(trial$a - propensity) * exp(-trial$a * drop(cbind(1, x) %*% psi))
  factors <- c(1 / pmax(abs(beta), abs(psi[-1])), 0, 1 / abs(psi[-1]))
  path <- glmnet(design, trial$y, family = "poisson", weights = weight / mean(weight),
                 penalty.factor = factors)
  coef(path)[, which.min(deviance(path) + log(log(n)) * log(2 * p) * path$df)]
}

timed <- function(trial) {
  started <- Sys.time()
  done <- try(suppressWarnings(recipe(trial)), silent = TRUE)
  if (inherits(done, "try-error")) NA else as.numeric(Sys.time() - started, units = "secs")
}

files <- commandArgs(trailingOnly = TRUE)
cat(if (has_drgee) "drgee" else "glm", "\n")
if (length(files) > 1) invisible(timed(read.csv(files[1])))  # let R compile the functions first
for (file in files) {
  trial <- read.csv(file)
  cat(timed(trial), "\n")
}
