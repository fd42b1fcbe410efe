# Late entry and weighted censoring, the slow and obvious way: a row for each patient and unit of time.
# Usage: Rscript follow_up.R patients.csv horizon censoring. Times are whole numbers, and w is the balancing weight.
library(survival)
arguments <- commandArgs(trailingOnly = TRUE)
data <- read.csv(arguments[1])
horizon <- as.numeric(arguments[2])
data[c("x1", "x2")] <- scale(data[c("x1", "x2")])

# Each patient's cumulative hazard at the times 0, 1, 2, ...: by a Cox model, and by Nelson and Aalen.
hazards <- function(own, happened) {
  times <- 0:max(data$time)
  if (!any(happened)) return(list(own = 0 * outer(own$x1, times), average = 0 * times))
  control <- coxph.control(eps = 1e-11, toler.chol = 1e-13, iter.max = 50)
  fit <- coxph(Surv(entry, time, happened) ~ ridge(x1, x2, theta = 1, scale = FALSE), own, ties = "breslow", control = control)
  risk <- exp(drop(as.matrix(own[c("x1", "x2")]) %*% coef(fit)))
  breslow <- function(risk) cumsum(sapply(times, function(t) {
    if (any(happened & own$time == t)) sum(happened & own$time == t) / sum(risk[own$entry < t & t <= own$time]) else 0
  }))
  list(own = outer(risk, breslow(risk)), average = breslow(1 + 0 * risk))
}

rows <- do.call(rbind, lapply(split(data, data$group), function(own) {
  own$id <- seq_len(nrow(own))
  at_entry <- exp(-hazards(own, own$event == 1)$own[, own$entry + 1])
  chance <- drop(at_entry %*% (1 / diag(at_entry)))
  own$w <- own$w * chance * sum(own$w) / sum(own$w * chance)
  rows <- survSplit(Surv(entry, time, event) ~ ., own, cut = seq_len(max(own$time)), start = "start")
  lost <- own$event == 0 & own$time < max(own$time) & arguments[3] == "weighted"
  for (period in list(own$time < horizon, own$time >= horizon)) {
    found <- hazards(own, lost & period)
    excess <- sweep(found$own, 2, found$average)
    rows$w <- rows$w * exp(excess[cbind(rows$id, rows$start + 1)] - excess[cbind(rows$id, own$entry[rows$id] + 1)])
  }
  rows
}))

rows$treated <- rows$group == "treated"
curves <- survfit(Surv(start, time, event) ~ treated, rows, weights = w, robust = FALSE)
cox <- coxph(Surv(start, time, event) ~ treated, rows, weights = w, ties = "breslow", robust = FALSE, eps = 1e-11)
both <- rows$event * (rows$time %in% intersect(rows$time[rows$treated], rows$time[!rows$treated])) * rows$w
trend <- cox.zph(cox, transform = function(t) sapply(t, function(each) sum(both[rows$time < each])))
table <- summary(curves, rmean = horizon)$table
for (name in list(
  c("control", summary(curves[1], times = 1:horizon, extend = TRUE)$surv),
  c("treated", summary(curves[2], times = 1:horizon, extend = TRUE)$surv),
  c("rmst", rev(table[, "rmean"])), c("median", rev(table[, "median"])),
  c("hazard_ratio", exp(coef(cox))), c("trend", trend$table[1, "chisq"])
)) cat(name, "\n")
