# The seconds that R's own functions take to bootstrap four estimands' cumulative incidence curves.
# Usage: Rscript competing_loop.R patients.csv horizon replicates
library(survival)
arguments <- commandArgs(trailingOnly = TRUE)
data <- read.csv(arguments[1])
data$died <- factor(data$died)
horizon <- as.numeric(arguments[2])
x <- cbind(1, data$x)
groups <- split(seq_len(nrow(data)), data$group)

replicate_once <- function() {
  drawn <- unlist(lapply(groups, function(rows) rows[sample.int(length(rows), replace = TRUE)]))
  own <- data[drawn, c("months", "died", "group")]
  in_trial <- own$group != "external"
  score <- glm.fit(x[drawn, ], in_trial, family = binomial())$fitted.values
  sapply(list(1, score, score * (1 - score), 1 - score), function(tilt) {
    w <- tilt / ifelse(in_trial, score, 1 - score)
    own$w <- w / ave(w, own$group)
    curves <- survfit(Surv(months, died) ~ I(group == "treated"), own, weights = w, se.fit = FALSE)
    diff(summary(curves, times = horizon, extend = TRUE)$pstate[, 2])
  })
}
cat(system.time(replicate(as.numeric(arguments[3]), replicate_once()))[["elapsed"]])
