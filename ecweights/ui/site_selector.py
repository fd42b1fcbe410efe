"""Choosing the column that says where each external control is from."""

import pandas as pd

from ecweights.cohort.build import Cohort
from ecweights.cohort.sources import find_column
from ecweights.ui.columns.role_widgets import ROLES
from ecweights.ui.workspace import workspace


def is_called_for(cohort: Cohort | None) -> bool:
    """Whether the selector belongs on the main path: a site is chosen, or a column is likely to be one."""
    return bool(workspace().plan.external_site or (cohort and cohort.sites))


def site_selector(trial: pd.DataFrame, external: pd.DataFrame | None, cohort: Cohort | None) -> None:
    plan, table = workspace().plan, trial if external is None else external
    roles = filter(None, (*plan.outcome_columns, plan.patient_id))
    taken = {find_column(table, plan.external_columns.get(name, name)) for name in roles}
    likely = [column.name for column in cohort.sites] if cohort else []
    # A covariate goes by the trial's name for it, so that choosing it takes it out of the covariates.
    covariates = {find_column(table, plan.external_columns.get(name, name)): name for name in plan.covariates}
    others = [covariates.get(name, name) for name in table.columns if name not in taken]
    ROLES.select(
        "Site of each external control",
        "external_site",
        [*likely, *others],
        lambda name: ROLES.assign("external_site", name),
        "None: one source",
        help="The registry, earlier trial, country or hospital. The Borrowing page then compares the sites, "
        "and can allow for how much they differ. A site cannot also be a covariate.",
        width=300,
    )
