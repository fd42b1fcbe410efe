"""The external controls' sites: what each contributes, and how its outcomes compare with the others'."""

import pandas as pd
import plotly.graph_objects as go

from ecweights.analysis.borrowing.sites import site_table, sites_p_value
from ecweights.analysis.estimates.rule import FEWEST_SITES
from ecweights.analysis.pipeline import Results
from ecweights.errors import listed
from ecweights.present.borrowing.rule import bias_scale
from ecweights.present.forest import forest
from ecweights.present.formats import Scale, p_value, percent, with_unit
from ecweights.present.section import Section, Table
from ecweights.present.view import EffectView

_SITES_P = 0.05
_MOST_DRAWN = 12


def site_shares_section(results: Results, estimand: str) -> Section:
    """Each site's patients and share of the weight, which need no outcome."""
    sites = site_table(results, estimand)[["site", "patients", "share"]]
    return Section("The sites", _shares_sentence(sites, estimand), tables=[_table(sites, estimand, {})])


def sites_section(view: EffectView, estimand: str) -> Section:
    results, scale = view.results, bias_scale(view)
    sites = site_table(results, estimand).rename(columns={"difference": "estimate"})
    if sites["estimate"].isna().all():
        return site_shares_section(results, estimand)
    p = _p_value(results)
    finding = "differ by more than chance and the covariates explain" if p < _SITES_P else "do not clearly differ"
    sentence = f"{_shares_sentence(sites, estimand)} The sites' outcomes {finding} ({p_value(p)})."
    direction = f"each site {'over' if scale.measure.is_ratio else 'minus'} the others"
    title = with_unit(f"{scale.measure.label}, {direction}", scale.unit)
    table = _table(sites, estimand, {title: [scale.with_limits(row) for _, row in sites.iterrows()]})
    remark = "The comparisons are adjusted for the covariates. Sites that agree may still share a bias."
    if sites["merged"].any():
        remark += f" {listed(sites.query('merged')['site'])} count as one, for want of patients or events."
    return Section("Do the sites agree?", sentence, _figure(sites, scale, title), [table], remark)


def _p_value(results: Results) -> float:
    return sites_p_value(results, results.eligible.sites[0])


def do_sites_differ(results: Results) -> bool:
    return results.plan.external_site is not None and _p_value(results) < _SITES_P


def _shares_sentence(sites: pd.DataFrame, estimand: str) -> str:
    if len(sites) < FEWEST_SITES:
        return "All the external controls come from one site, so there are none to compare."
    return (
        f"The external controls come from {len(sites):,} sites, of which the largest holds "
        f"{percent(sites['share'].max(), 0)} of their {estimand} weight."
    )


def _table(sites: pd.DataFrame, estimand: str, further: dict[str, list[str]]) -> Table:
    columns = {
        "Site": sites["site"],
        "Patients": sites["patients"].map("{:,}".format),
        "Share of the weight": sites["share"].map(percent),
    }
    return Table(f"The external controls by site, {estimand}", pd.DataFrame(columns | further), sites)


def _figure(sites: pd.DataFrame, scale: Scale, title: str) -> go.Figure:
    """The sites with the most weight. Those that count as one have one row."""
    rows, merged = sites[~sites["merged"]], sites[sites["merged"]]
    if len(merged):
        together = merged[:1].assign(site=f"{len(merged)} sites together", share=merged["share"].sum())
        rows = pd.concat([rows, together])
    if len(rows) > _MOST_DRAWN:
        title += f"; largest {_MOST_DRAWN}"
    rows = rows.sort_values("share", ascending=False, kind="stable")[:_MOST_DRAWN]
    labels = [f"{row.site} ({percent(row.share, 0)})" for row in rows.itertuples()]
    return forest(rows.assign(label=labels, style="external"), scale, title, row_height=36)
