# Writes the Infections example's two files from R's survival package (LGPL). In this folder: Rscript cgd.R
library(survival)

patients <- with(cgd0, data.frame(
  patient_id = id,
  centre = center,
  arm = ifelse(treat == 1, "Interferon gamma", "Placebo"),
  infections = rowSums(!is.na(cgd0[paste0("etime", 1:7)])),
  years = round(futime / 365.25, 4),
  age,
  sex = ifelse(sex == 1, "Male", "Female"),
  inheritance = ifelse(inherit == 1, "X-linked", "Autosomal"),
  antibiotics = ifelse(propylac == 1, "Yes", "No"),
  weight
))

# All were in one trial. The placebo patients of the NIH and the three European centres stand in for external controls.
is_elsewhere <- patients$centre %in% c(222, 238, 328, 332)
write.csv(patients[!is_elsewhere, ], "cgd_trial.csv", row.names = FALSE, quote = FALSE)
write.csv(patients[is_elsewhere & patients$arm == "Placebo", ], "cgd_external.csv", row.names = FALSE, quote = FALSE)
