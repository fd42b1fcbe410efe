"""The external controls site by site."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ecweights.analysis.borrowing.controls import bias_measure
from ecweights.analysis.estimates.outcome import site_numbers
from ecweights.analysis.estimates.results import UngradedResults
from ecweights.cohort.variables import Variable
from ecweights.core.borrowing.sites import differences_from_the_rest
from ecweights.core.fit import OutcomeFit
from ecweights.core.imputation.rubin import pool
from ecweights.core.intervals import student_interval
from ecweights.core.measures import Measure

COLUMNS = ["site", "patients", "share", "difference", "ci_low", "ci_high", "merged"]


def site_table(results: UngradedResults, estimand: str) -> pd.DataFrame:
    """A row for each site: its patients, its share of the weight, and its difference from the rest, given the terms.

    The difference is on the scale of the bias. Sites that are `merged` for having too little information share one.
    Without an outcome there are only the first three columns, and without a site column there are no rows.
    """
    if results.plan.external_site is None:
        return pd.DataFrame(columns=COLUMNS)
    cohort, sample = results.cohort, results.sample(estimand)
    sites, labels = site_numbers(cohort.sites[0], cohort.sizes), cohort.sites[0].levels
    weights = sample.shares(estimand)[0, cohort.sizes.trial :]
    table = pd.DataFrame(
        {
            "site": labels,
            "patients": np.bincount(sites, minlength=len(labels)),
            "share": np.bincount(sites, weights, len(labels)),
        }
    )
    if results.effects:
        table = table.join(_differences(results.fits[estimand], bias_measure(results)))
    return table[table["patients"] > 0].reset_index(drop=True)


def _differences(fit: OutcomeFit, scale: Measure) -> pd.DataFrame:
    """Each site's difference from the rest, pooled over the tables that hold it."""
    tables = []
    for table in fit.tables:
        assert table.endpoint.sites is not None
        tables.append(differences_from_the_rest(table.endpoint.site_effects, table.endpoint.sites))
    rows = []
    for site in range(len(tables[0][0])):
        differences, variances = np.transpose([np.array(table)[:, site] for table in tables if site < len(table[0])])
        pooled = pool(differences, variances, np.inf)
        se = np.sqrt(np.where(pooled.variance > 0, pooled.variance, np.nan))
        interval = student_interval(pooled.estimate, se, pooled.df, scale)
        rows.append((float(interval.estimate), float(interval.ci_low), float(interval.ci_high)))
    merged, sites = fit.endpoint.site_effects.merged, fit.endpoint.sites
    assert sites is not None
    sharing = np.bincount(merged[np.unique(sites)])[merged]
    return pd.DataFrame(rows, columns=["difference", "ci_low", "ci_high"]).assign(merged=sharing > 1)


def sites_p_value(results: UngradedResults, sites: Variable) -> float:
    """The test that the outcome does not differ between these sites. Imputed tables give the median of theirs."""
    p_values = []
    for table, weighting in zip(results.fits["ATT"].tables, results.weighting.tables, strict=True):
        endpoint = table.endpoint
        if endpoint.sites is None:
            endpoint = replace(endpoint, sites=site_numbers(sites.take(weighting.kept), weighting.sizes))
        p_values.append(endpoint.site_effects.p_value())
    return float(np.median(p_values))
