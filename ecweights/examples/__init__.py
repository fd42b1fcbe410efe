"""The one-click examples, and the templates for users' own files."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path

from ecweights.plan import Plan


@dataclass(frozen=True)
class Example:
    """A study that opens with one click. `files` gives the trial's CSV and the external one."""

    title: str
    summary: str
    credit: str
    stem: str
    files: Callable[[], list[bytes]]
    plan: Plan


@cache
def _simulated_files(study: str) -> list[bytes]:
    from ecweights.examples.simulated import copd, lymphoma

    frames = {"copd": copd, "lymphoma": lymphoma}[study]()
    return [frame.to_csv(index=False, lineterminator="\n").encode() for frame in frames]


PBC_FILES, BREAST_FILES, TRANSPLANT_FILES, CGD_FILES = (
    [Path(__file__).with_name(f"{study}_{source}.csv") for source in ("trial", "external")]
    for study in ("pbc", "breast", "pbc_transplants", "cgd")
)
_SIMULATED = "Simulated data: no row is a real patient."
_COPD = Plan(
    outcome="fev1_change",
    treatment="arm",
    treated="Biologic",
    patient_id="patient_id",
    covariates=["age", "sex", "smoker", "eosinophils", "fev1_predicted", "prior_flares"],
    labels={
        "age": "Age (years)",
        "sex": "Sex",
        "smoker": "Current smoker",
        "eosinophils": "Eosinophils (cells/µL)",
        "fev1_predicted": "FEV1 (% predicted)",
        "prior_flares": "Exacerbations last year",
        "fev1_change": "FEV1 change (mL)",
        "exacerbation": "Exacerbation within a year",
    },
)

EXAMPLES = {
    example.title: example
    for example in (
        Example(
            "Lung function",
            "Simulated COPD trial with a registry. Continuous outcome.",
            _SIMULATED,
            "simulated_copd",
            partial(_simulated_files, "copd"),
            _COPD,
        ),
        Example(
            "Exacerbations",
            "The same simulated trial, with a binary outcome.",
            _SIMULATED,
            "simulated_copd",
            partial(_simulated_files, "copd"),
            _COPD.replace(outcome="exacerbation", outcome_name="an exacerbation within a year"),
        ),
        Example(
            "Single arm",
            "Simulated lymphoma trial without its own controls.",
            _SIMULATED,
            "simulated_lymphoma",
            partial(_simulated_files, "lymphoma"),
            Plan(
                outcome="response",
                outcome_name="a response",
                patient_id="patient_id",
                covariates=["age", "ecog", "ldh", "refractory"],
                types={"ecog": "categorical"},
                labels={
                    "age": "Age (years)",
                    "ecog": "ECOG status",
                    "ldh": "LDH (U/L)",
                    "refractory": "Refractory disease",
                    "response": "Response",
                },
            ),
        ),
        Example(
            "Survival",
            "Real data: the Mayo Clinic trial in biliary cholangitis (PBC).",
            "Mayo Clinic trial in primary biliary cholangitis, from Therneau and Grambsch (2000), as in R's survival "
            "package (LGPL). Eligible patients who did not enrol are taken as untreated; transplants are censored.",
            "pbc",
            lambda: [path.read_bytes() for path in PBC_FILES],
            Plan(
                outcome="days",
                event="died",
                horizon=1826,
                outcome_name="death",
                treatment="arm",
                treated="D-penicillamine",
                patient_id="id",
                covariates=["age", "sex", "bilirubin", "albumin", "prothrombin_time"],
                labels={
                    "days": "Days",
                    "died": "Died",
                    "age": "Age (years)",
                    "sex": "Sex",
                    "bilirubin": "Bilirubin (mg/dL)",
                    "albumin": "Albumin (g/dL)",
                    "prothrombin_time": "Prothrombin time (s)",
                },
            ),
        ),
        Example(
            "Breast cancer",
            "Real data: a German study, with Dutch controls.",
            "German Breast Cancer Study Group, with controls from the Rotterdam tumour bank, from Royston and Altman "
            "(2013), as in R's survival package (LGPL). Not all of the German patients were randomised.",
            "breast",
            lambda: [path.read_bytes() for path in BREAST_FILES],
            Plan(
                outcome="years",
                event="event",
                horizon=5,
                outcome_name="recurrence or death",
                treatment="arm",
                treated="Hormone therapy",
                patient_id="patient_id",
                covariates=["age", "menopause", "tumour_size", "high_grade", "nodes", "pgr", "er"],
                # The two repairs that the tutorial applies.
                transforms={"age": "square"},
                interactions=[("menopause", "pgr")],
                propensity="entropy",
                labels={
                    "years": "Years",
                    "event": "Recurrence or death",
                    "age": "Age (years)",
                    "menopause": "Menopause",
                    "tumour_size": "Tumour size",
                    "high_grade": "Grade 3",
                    "nodes": "Positive nodes",
                    "pgr": "Progesterone receptors",
                    "er": "Oestrogen receptors",
                },
            ),
        ),
        Example(
            "Competing risks",
            "Real data: PBC again, with death or a transplant.",
            "Mayo Clinic trial in primary biliary cholangitis, from Therneau and Grambsch (2000), as in R's survival "
            "package (LGPL). Eligible patients who did not enrol are taken as untreated.",
            "pbc_transplants",
            lambda: [path.read_bytes() for path in TRANSPLANT_FILES],
            Plan(
                outcome="years",
                event="status",
                event_value="Death",
                competing_value="Transplant",
                horizon=5,
                outcome_name="death before transplant",
                treatment="arm",
                treated="D-penicillamine",
                patient_id="id",
                covariates=["age", "sex", "bilirubin", "albumin"],
                labels={
                    "years": "Years",
                    "status": "Status",
                    "age": "Age (years)",
                    "sex": "Sex",
                    "bilirubin": "Bilirubin (mg/dL)",
                    "albumin": "Albumin (g/dL)",
                },
            ),
        ),
        Example(
            "Infections",
            "Real data: a rate in a rare immune disease (CGD).",
            "Interferon gamma in chronic granulomatous disease, from Fleming and Harrington (1991), as in R's survival "
            "package (LGPL). The external controls are the same trial's placebo patients from four other centres.",
            "cgd",
            lambda: [path.read_bytes() for path in CGD_FILES],
            Plan(
                outcome="infections",
                exposure="years",
                outcome_name="serious infections",
                treatment="arm",
                treated="Interferon gamma",
                patient_id="patient_id",
                covariates=["age", "inheritance", "antibiotics"],
                labels={
                    "infections": "Serious infections",
                    "years": "Years",
                    "age": "Age (years)",
                    "sex": "Sex",
                    "inheritance": "Inheritance",
                    "antibiotics": "Prophylactic antibiotics",
                },
            ),
        ),
    )
}

TEMPLATES = {
    "trial": "patient_id,arm,outcome,age,sex\nT001,Drug,12.5,61,Female\nT002,Placebo,9.1,58,Male\n",
    "external": "patient_id,outcome,age,sex\nE001,8.4,70,Male\nE002,10.2,66,Female\n",
    "combined": "patient_id,source,arm,outcome,age\n"
    "T001,trial,Drug,12.5,61\nT002,trial,Placebo,9.1,58\nE001,external,,8.4,70\n",
}
