# Writes the Breast cancer example's two files from R's survival package (LGPL). In this folder: Rscript breast.R
library(survival)

# Rotterdam has the tumour's size in three classes and no grade 1, so the trial's values are grouped likewise.
columns <- function(patients, prefix) {
  with(patients, data.frame(
    patient_id = paste0(prefix, pid), # The two sources use the same numbers for different patients.
    arm = ifelse(hormon == 1, "Hormone therapy", "Control"),
    years = round(rfstime / 365.25, 4),
    event = status,
    age,
    menopause = ifelse(meno == 1, "Post", "Pre"),
    tumour_size = factor(size, labels = c("Up to 20 mm", "21 to 50 mm", "Over 50 mm")),
    high_grade = ifelse(grade == 3, "Yes", "No"),
    nodes,
    pgr,
    er
  ))
}

trial <- transform(gbsg, size = cut(size, c(0, 20, 50, Inf)))

# Every trial patient had positive nodes. Recurrence-free survival is built as in the example of help(rotterdam).
external <- transform(
  subset(rotterdam, nodes > 0 & hormon == 0),
  rfstime = ifelse(recur == 1, rtime, dtime),
  status = pmax(recur, death)
)

write.csv(columns(trial, "G"), "breast_trial.csv", row.names = FALSE, quote = FALSE)
write.csv(columns(external, "R"), "breast_external.csv", row.names = FALSE, quote = FALSE)
