# Writes the Competing risks example's two files from R's survival package (LGPL).
# In this folder: Rscript pbc_transplants.R
library(survival)

patients <- with(pbc, data.frame(
  id,
  arm = c("D-penicillamine", "Placebo")[trt],
  years = round(time / 365.25, 4),
  status = c("Censored", "Transplant", "Death")[status + 1],
  age = round(age, 1),
  sex = toupper(sex),
  bilirubin = bili,
  albumin
))

# Those without an arm were eligible, but did not enrol.
enrolled <- !is.na(patients$arm)
write.csv(patients[enrolled, ], "pbc_transplants_trial.csv", row.names = FALSE, quote = FALSE)
write.csv(patients[!enrolled, names(patients) != "arm"], "pbc_transplants_external.csv", row.names = FALSE, quote = FALSE)
