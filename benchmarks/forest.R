# grf's simulated designs, and its causal forest with 1,000 trees and no tuning.
#
# Usage: Rscript forest.R draw DESIGN ROWS COVARIATES SIGMA_TAU SEED
#          Prints a CSV of x1..xp, a, y and the true effect tau.
#        Rscript forest.R fit TRIAL PATIENTS KNOWN
#          Prints each patient's estimate and variance. KNOWN is the propensity, or NA.

library(grf)
given <- commandArgs(trailingOnly = TRUE)

if (given[1] == "draw") {
  numbers <- as.numeric(given[3:6])
  set.seed(numbers[4])
  drawn <- generate_causal_data(numbers[1], numbers[2], sigma.tau = numbers[3], dgp = given[2])
  colnames(drawn$X) <- paste0("x", seq_len(numbers[2]))
  result <- data.frame(drawn$X, a = drawn$W, y = drawn$Y, tau = drawn$tau)
} else {
  trial <- read.csv(given[2])
  patients <- read.csv(given[3])
  known <- if (given[4] != "NA") as.numeric(given[4])
  forest <- causal_forest(trial[names(patients)], trial$y, trial$a, W.hat = known,
                          num.trees = 1000, num.threads = 1, seed = 1)
  result <- predict(forest, patients, estimate.variance = TRUE, num.threads = 1)
}
write.csv(result, stdout(), row.names = FALSE)
