"""What the pages show of imputed values."""

from collections.abc import Sequence

from ecweights.analysis import Results
from ecweights.present import missing
from ecweights.ui import display, stages


def panel(results: Results, names: Sequence[str]) -> None:
    """On a page of estimates it shows what imputing costs in certainty, and elsewhere what it does to the design."""
    if not results.weighting.is_imputed:
        return
    if results.eligible.outcome is None:
        display.small(next(str(each) for each in results.findings if each.code == "imputed_without_outcome"))
    with display.folded("Imputed values") as is_open:
        if not is_open:
            return
        if results.effects:
            display.section(missing.variance_section(results, names))
        else:
            display.section(stages.section(missing.gaps_section, results))
            display.section(stages.section(missing.balance_range_section, results, names))
