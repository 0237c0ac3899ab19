# grf's figures from our nuisances: Rscript evaluation_grf.R PATIENTS.csv
# Prints an estimate and a standard error on each line.
suppressMessages(library(grf))
d <- read.csv(commandArgs(trailingOnly = TRUE)[1])
set.seed(1)
options(digits = 15)

# grf builds its own doubly robust scores from a forest, so give one our means and propensity.
forest <- causal_forest(
  as.matrix(d["priority"]), d$y, d$a,
  Y.hat = d$mean0 + d$propensity * (d$mean1 - d$mean0), W.hat = d$propensity,
  clusters = d$cluster, sample.weights = d$weight, num.trees = 10, num.threads = 1
)
forest$predictions <- matrix(d$mean1 - d$mean0)

# Over the control for all, the rule gains the effect in those whom it treats, times their share.
treated <- d$best == 1
cat(average_treatment_effect(forest), "\n")
cat(average_treatment_effect(forest, subset = treated)[1] * weighted.mean(treated, d$weight), NA, "\n")
for (target in c("AUTOC", "QINI")) {
  rate <- rank_average_treatment_effect(forest, d$priority, target = target, R = 500)
  cat(rate$estimate, rate$std.err, "\n")
}
