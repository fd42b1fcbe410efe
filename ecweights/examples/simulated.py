"""Simulated trials. No row is a real patient."""

import numpy as np
import pandas as pd

from ecweights.core.arrays import Floats


def _chance(log_odds: Floats, random: np.random.Generator) -> Floats:
    return np.asarray(random.random(len(log_odds)) < 1 / (1 + np.exp(-log_odds)), dtype=float)


def copd() -> tuple[pd.DataFrame, pd.DataFrame]:
    """A 2:1 trial of a biologic that works best with many eosinophils. The registry is older and has fewer."""
    random = np.random.default_rng(4)  # A draw whose estimates fall near the true 70, 130 and 103 mL.

    def patients(arms: list[str], prefix: str, in_registry: bool) -> pd.DataFrame:
        count = len(arms)
        age = np.clip(random.normal(63 + 3.5 * in_registry, 8, count), 40, 90).round()
        eosinophils = np.clip(random.normal(340 - 80 * in_registry, 100, count), 20, None).round(-1)
        fev1 = np.clip(random.normal(52 - 3 * in_registry, 11, count), 20, 80).round()
        smoker = random.random(count) < 0.30 + 0.08 * in_registry
        prior = random.choice(3, count, p=[0.42, 0.36, 0.22] if in_registry else [0.34, 0.39, 0.27])
        benefit = (np.array(arms) == "Biologic") * (1 + (eosinophils - 340) / 130)
        change = -15 - 3.5 * (age - 63) + 2.5 * (fev1 - 52) - 45 * smoker + 130 * benefit
        risk = -0.6 + 0.03 * (age - 63) - 0.03 * (fev1 - 52) + 0.5 * prior + 0.3 * smoker - 0.9 * benefit
        return pd.DataFrame(
            {
                "patient_id": [f"SIM-{prefix}{number:04}" for number in range(1, count + 1)],
                "arm": arms,
                "age": age.astype(int),
                "sex": random.choice(["Female", "Male"], count, p=[0.42, 0.58]),
                "smoker": np.where(smoker, "Yes", "No"),
                "eosinophils": eosinophils.astype(int),
                "fev1_predicted": fev1.astype(int),
                "prior_flares": np.array(["0", "1", "2 or more"])[prior],
                "fev1_change": (change + random.normal(0, 120, count)).round().astype(int),
                "exacerbation": np.where(_chance(risk, random), "Yes", "No"),
            }
        )

    arms = list(random.permutation(["Biologic"] * 160 + ["Placebo"] * 80))
    return patients(arms, "T", False), patients([""] * 720, "R", True).drop(columns="arm")


def lymphoma() -> tuple[pd.DataFrame, pd.DataFrame]:
    """A single-arm trial in relapsed lymphoma, whose patients are younger and fitter than a chart review's."""
    random = np.random.default_rng(5)

    def patients(count: int, prefix: str, in_trial: bool) -> pd.DataFrame:
        age = np.clip(random.normal(66 - 4 * in_trial, 10, count), 25, 90).round()
        ecog = random.choice(3, count, p=[0.42, 0.45, 0.13] if in_trial else [0.28, 0.47, 0.25])
        ldh = np.exp(random.normal(5.75 - 0.1 * in_trial, 0.35, count)).round()
        refractory = random.random(count) < 0.5 - 0.08 * in_trial
        log_odds = -0.2 - 0.025 * (age - 64) - 0.45 * ecog - 0.9 * np.log(ldh / 300) - 0.7 * refractory + in_trial
        return pd.DataFrame(
            {
                "patient_id": [f"SIM-{prefix}{number:04}" for number in range(1, count + 1)],
                "age": age.astype(int),
                "ecog": ecog,
                "ldh": ldh.astype(int),
                "refractory": np.where(refractory, "Yes", "No"),
                "response": np.where(_chance(log_odds, random), "Yes", "No"),
            }
        )

    return patients(90, "T", True), patients(380, "C", False)
