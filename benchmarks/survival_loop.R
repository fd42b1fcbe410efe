# The seconds that R's own functions take to bootstrap four estimands' survival, RMST and hazard ratio.
# Usage: Rscript survival_loop.R patients.csv horizon replicates
library(survival)
arguments <- commandArgs(trailingOnly = TRUE)
data <- read.csv(arguments[1])
horizon <- as.numeric(arguments[2])
x <- cbind(1, as.matrix(data[startsWith(names(data), "x")]))
groups <- split(seq_len(nrow(data)), data$group)

replicate_once <- function() {
  drawn <- unlist(lapply(groups, function(rows) rows[sample.int(length(rows), replace = TRUE)]))
  own <- data[drawn, c("months", "died", "group")]
  in_trial <- own$group != "external"
  score <- glm.fit(x[drawn, ], in_trial, family = binomial())$fitted.values
  sapply(list(1, score, score * (1 - score), 1 - score), function(tilt) {
    w <- tilt / ifelse(in_trial, score, 1 - score)
    own$w <- w / ave(w, own$group)
    curves <- survfit(Surv(months, died) ~ I(group == "treated"), own, weights = w, se.fit = FALSE, robust = FALSE)
    cox <- coxph(Surv(months, died) ~ I(group == "treated"), own, weights = w, ties = "breslow", robust = FALSE)
    at_horizon <- summary(curves, times = horizon, rmean = horizon, extend = TRUE)
    c(diff(at_horizon$surv), diff(at_horizon$table[, "rmean"]), coef(cox))
  })
}
cat(system.time(replicate(as.numeric(arguments[3]), replicate_once()))[["elapsed"]])
