import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy import stats
from statsmodels.duration.hazard_regression import PHReg

from ecweights import InputError, analyze
from tests.data import BINARY, CONTINUOUS, TIMED, estimates, results, simulated

SITES = {"external_site": "hospital"}
HIERARCHICAL = SITES | {"borrowing": "hierarchical"}


def with_sites(shifts, seed=0, sizes=(80, 60, 240)):
    """Simulated sources, with the external controls dealt out to hospitals whose outcomes are shifted."""
    trial, external = simulated(seed, sizes)
    site = np.arange(len(external)) % len(shifts)
    shift = np.take(shifts, site)
    shifted = {"y": external["y"] + shift, "time": external["time"] * np.exp(shift)}
    return trial, external.assign(hospital=[f"H{number}" for number in site], **shifted)


def codes(trial, external, plan, **changes):
    return analyze(trial, external, plan.replace(**changes)).findings.query("estimand in ('', 'ATT')").set_index("code")


def test_the_sites_differences_and_their_test_are_those_of_least_squares():
    trial, external = with_sites([0, 0.5, -0.2])
    fit = smf.ols("y ~ 0 + hospital + x1 + x2", external).fit()
    table = analyze(trial, external, CONTINUOUS.replace(**SITES)).sites.set_index("site")
    against_the_rest = fit.t_test([-0.5, 1, -0.5, 0, 0], use_t=False)
    assert table.loc["H1", "difference"] == pytest.approx(against_the_rest.effect[0])
    assert list(table.loc["H1", ["ci_low", "ci_high"]]) == pytest.approx(against_the_rest.conf_int()[0])
    assert list(table["patients"]) == [80, 80, 80]
    assert table["share"].sum() == pytest.approx(1)
    wald = fit.wald_test([[1, -1, 0, 0, 0], [1, 0, -1, 0, 0]], use_f=False, scalar=True)
    effects = results(trial, external, CONTINUOUS, **SITES).fits["ATT"].endpoint.site_effects
    assert effects.p_value() == pytest.approx(wald.pvalue)


def test_the_sites_hazard_ratio_is_coxs():
    trial, external = with_sites([0, 0.7])
    x = external[["x1", "x2"]].assign(site=external["hospital"] == "H1").astype(float)
    cox = PHReg(external["time"], x, external["event"]).fit()
    row = analyze(trial, external, TIMED.replace(**SITES, replicates=50)).sites.iloc[1]
    assert np.log(row[["ci_low", "ci_high"]].to_numpy(float)) == pytest.approx(cox.conf_int()[2], abs=0.01)


@pytest.mark.parametrize("is_single_arm", [False, True])
def test_the_hierarchical_interval_is_that_of_the_model_worked_by_hand(is_single_arm):
    trial, external = with_sites([0, 0.4, -0.3, 0.1], sizes=(800, 0 if is_single_arm else 600, 400))
    plan = CONTINUOUS.replace(**SITES, treatment=None if is_single_arm else "arm")
    fit = smf.ols("y ~ 0 + hospital + x1 + x2", external).fit()
    contrasts = np.column_stack([-np.ones(3), np.eye(3)])
    delta, covariance = contrasts @ fit.params[:4], contrasts @ fit.cov_params().iloc[:4, :4].to_numpy() @ contrasts.T
    scale = 0.25 * np.sqrt(fit.scale)
    taus = scale * np.linspace(1 / 30, 4 - 1 / 30, 60)
    likelihoods = [
        stats.multivariate_normal(cov=covariance + tau**2 * contrasts @ contrasts.T).pdf(delta) for tau in taus
    ]
    prior = stats.halfnorm(scale=scale).pdf(taus) * likelihoods
    prior /= prior.sum()
    shares = analyze(trial, external, plan).sites["share"]
    s2 = taus**2 * (1 + shares @ shares)

    def row(borrowing):
        return estimates(trial, external, plan, borrowing=borrowing).loc["ATT"].iloc[0]

    if is_single_arm:
        q, means, variances = prior, np.full(60, row("size")["estimate"]), row("size")["se"] ** 2 + s2
    else:
        v0, v_half, v1 = (row(share)["se"] ** 2 for share in (0, 0.5, 1))
        vG, G = 2 * (v0 + v1 - 2 * v_half), row(0)["estimate"] - row(1)["estimate"]
        c = (v0 + vG - v1) / 2
        s2 = np.append(s2, 600 * c)
        q = np.append(0.8 * prior, 0.2) * stats.norm(scale=np.sqrt(vG + s2)).pdf(G)
        omega = c / (vG + s2)
        q, means, variances = q / q.sum(), row(0)["estimate"] - omega * G, v0 - 2 * omega * c + omega**2 * (vG + s2)
    found = row("hierarchical")
    assert found["estimate"] == pytest.approx(q @ means)
    tails = [q @ stats.norm(means, np.sqrt(variances)).cdf(found[limit]) for limit in ("ci_low", "ci_high")]
    assert tails == pytest.approx([0.025, 0.975], abs=5e-4)


def test_the_fixes_lead_from_an_unused_site_column_to_the_hierarchical_rule():
    frames, plan = with_sites([-1, 0, 1]), CONTINUOUS
    for fix in (SITES, {"borrowing": "hierarchical"}):
        finding = codes(*frames, plan).loc["sites_differ"]
        assert (finding["severity"], finding["fix"]) == ("caution", fix)
        assert "hospital" in finding["message"]
        plan = plan.replace(**fix)
    assert "sites_differ" not in codes(*frames, plan).index


def test_sites_that_agree_and_a_tumours_site_raise_nothing():
    assert "sites_differ" not in codes(*with_sites([0, 0, 0]), CONTINUOUS).index
    trial, external = with_sites([-1, 0, 1])
    assert "sites_differ" not in codes(trial, external.rename(columns={"hospital": "tumour_site"}), CONTINUOUS).index


@pytest.mark.parametrize("plan", [BINARY, TIMED.replace(replicates=50)])
def test_tiny_sites_sites_without_events_and_blanks_are_merged_with_a_note(plan):
    trial, external = with_sites([0, 0, 0])
    external.loc[:3, "hospital"], external.loc[4:6, "hospital"] = "tiny", None
    external.loc[7:20, ["hospital", "responded", "event"]] = "quiet", 0, 0
    analysis = analyze(trial, external, plan.replace(**HIERARCHICAL))
    assert set(analysis.sites.query("merged")["site"]) >= {"tiny", "quiet", "(no site)"}
    assert analysis.sites.notna().all(axis=None)
    assert analysis.estimates.notna().all(axis=None)
    assert {"sites_merged", "site_blank"} <= set(analysis.findings["code"])


def test_sites_that_are_all_tiny_leave_the_prior_alone():
    analysis = analyze(*with_sites([0] * 60), CONTINUOUS.replace(**HIERARCHICAL))
    assert analysis.estimates.notna().all(axis=None)
    assert "only its prior" in " ".join(analysis.notes)


@pytest.mark.parametrize(
    ("shifts", "changes", "words"),
    [
        ([0], HIERARCHICAL, "needs two sites"),
        ([0, 0], {"borrowing": "hierarchical"}, "which site each external control is from"),
        ([0, 0], HIERARCHICAL | {"bias_bound": 1}, "takes no bound"),
        ([0, 0], {"external_site": "x1"}, "also a covariate"),
        ([0, 0], {"external_site": "nowhere"}, "no column “nowhere”"),
    ],
)
def test_what_the_rule_cannot_do_is_refused_with_the_reason(shifts, changes, words):
    with pytest.raises(InputError, match=words):
        analyze(*with_sites(shifts), CONTINUOUS.replace(**changes))


def test_it_works_with_imputation_trimming_and_subgroups():
    trial, external = with_sites([0, 0.5, -0.5])
    plan = CONTINUOUS.replace(**HIERARCHICAL, trim=(0.1, 0.9), subgroups=["x1"], missing="impute", imputations=3)
    complete = analyze(trial, external, plan)
    external.loc[::30, "x2"] = np.nan
    imputed = analyze(trial, external, plan)
    assert list(imputed.estimates["estimate"]) == pytest.approx(list(complete.estimates["estimate"]), abs=0.06)
    assert list(imputed.sites["difference"]) == pytest.approx(list(complete.sites["difference"]), abs=0.1)
    within = estimates(trial.query("x1 == 1"), external.dropna().query("x1 == 1"), plan, subgroups=[])
    level = analyze(trial, external.dropna(), plan).subgroups.query("level in ('1', 'Yes') and estimand == 'ATT'")
    assert level["ci_low"].item() == pytest.approx(within.loc["ATT", "ci_low"].item())


def test_without_an_outcome_the_sites_have_only_their_patients_and_shares():
    table = analyze(*with_sites([0, 1]), CONTINUOUS.replace(**HIERARCHICAL).without_outcome()).sites
    pd.testing.assert_index_equal(table.columns, pd.Index(["site", "patients", "share"]))
