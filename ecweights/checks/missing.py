"""The check for many missing values. Leaving patients out changes the population, and can bias the estimate."""

from collections.abc import Iterator

from ecweights.arrays import EXTERNAL, GROUP_NOUNS, Sizes
from ecweights.checks import limits
from ecweights.findings import Basis, Finding
from ecweights.fitting.estimates import Fitted
from ecweights.weighting.weights import TRIAL_ONLY


def many_missing(fitted: Fitted) -> Iterator[Finding]:
    eligible, no_outcome, no_covariate = fitted.eligible.incomplete
    is_excluded = fitted.plan.missing == "exclude"
    for name in fitted.names:
        basis = fitted.basis(name)
        needs_covariates = name != TRIAL_ONLY if is_excluded else Basis.WEIGHTS in basis
        lacking = no_covariate if needs_covariates else Sizes(0, 0, 0)
        groups = [group for group in range(3) if eligible[group] and (group != EXTERNAL or basis & Basis.EXTERNAL)]
        shares = {group: (no_outcome[group] + lacking[group]) / eligible[group] for group in groups}
        group = max(shares, key=shares.__getitem__)
        if severity := limits.MISSING_SHARE.severity(shares[group]):
            what = " or ".join(["the outcome"] * bool(no_outcome[group]) + ["a covariate"] * bool(lacking[group]))
            fate = "are left out" if is_excluded or not lacking[group] else "cannot be weighted on what they lack"
            message = f"{shares[group]:.0%} of the {GROUP_NOUNS[group]} lack {what}, and {fate}."
            remedy = "Find out why the values are missing" + ", or use a more complete covariate" * bool(lacking[group])
            yield Finding("many_missing", severity, message, f"{remedy}.", estimand=name)
