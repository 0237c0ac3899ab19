# Draw trials from one of grf's survival designs, and fit its causal survival forest to each.
# Arguments: folder, design, patients, trials, seed. Writes CSV files for survival_forest.py.
library(grf)
given <- commandArgs(trailingOnly = TRUE)
design <- given[2]
set.seed(as.integer(given[5]))
covariates <- 15
save <- function(table, name) {
  write.csv(table, file.path(given[1], paste0(name, ".csv")), row.names = FALSE)
}

new <- generate_causal_survival_data(2000, covariates, n.mc = 5000, dgp = design)
answers <- data.frame(new$X, truth = new$cate, horizon = new$Y.max)
seconds <- c()
for (trial in seq_len(as.integer(given[4]))) {
  data <- generate_causal_survival_data(as.integer(given[3]), covariates, n.mc = 1, dgp = design)
  save(data.frame(data$X, time = data$Y, status = data$D, arm = data$W), trial)
  used <- system.time(
    forest <- causal_survival_forest(
      data$X, data$Y, data$W, data$D,
      target = "RMST", horizon = data$Y.max, num.threads = 1
    )
  )
  seconds[trial] <- used[["user.self"]] + used[["sys.self"]]
  answers[[paste0("forest", trial)]] <- predict(forest, new$X, num.threads = 1)$predictions
}
save(answers, "new")
save(data.frame(seconds), "seconds")
