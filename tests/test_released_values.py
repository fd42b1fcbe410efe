"""The values that programs match on. Add to these lists; never take away."""

import ast
from pathlib import Path

import ecweights
from tests.data import CONTINUOUS, simulated

ESTIMATE_COLUMNS = {"estimand", "measure", "estimate", "se", "ci_low", "ci_high", "p_value", "caution", "grade"}
RELEASED_CODES = """
all_had_event arms_differ arms_ignored beyond_follow_up bias_bound blank_entry blank_flag blank_ids blanks_differ
borrowing_unused censoring_ignored code_in_one_source code_kept codes_as_numbers codes_differ codes_shifted
column_absent column_paired columns_differ controls_disagree converted covariate_after_baseline
covariate_after_treatment credible_interval date_as_number date_as_time date_order decimal_commas dependent_censoring
duration entry_before_start entry_ignored entry_units event_absent event_coding event_coding_differs event_value
excluded external_rows externals_may_be_treated extreme_censoring_weights extreme_weights factor_unused
failed_replicates far_date few_at_risk few_events few_imputations few_patients few_replicates horizon_proposed
imbalance imputed imputed_tables_fail imputed_trimming imputed_without_outcome joined late_entry leading_zeros
levels_differ levels_merged levels_recoded many_missing many_terms missing_code mixed_units model_misfit much_imputed
no_arm no_counterpart no_entry no_follow_up no_interval no_source no_such_value no_weight non_event_assumed
non_proportional_hazards not_estimable numbers_as_category one_source_only open_interval opposite_names other_units
out_of_reach outcome_may_be_binary outcome_model_overfit outcome_term_dropped reading repeated_patients replicates
row_counter rows_reduced same_file same_units scores_held_fixed setting_unused shared_ids short_follow_up single_arm
source_assumed stray_text taken_as_controls term_dropped text_as_number text_missing treated_assumed treated_externals
trimmed trimming_as_given unfilled_checkboxes unknown_missing unmatched weightless_events
"""


def test_grades_and_severities():
    trial, external = simulated()
    sound = ecweights.analyze(trial, external, CONTINUOUS.replace(propensity="entropy"))
    biased = ecweights.analyze(trial, external.assign(y=external["y"] + 3), CONTINUOUS)
    small = ecweights.analyze(*simulated(sizes=(8, 60, 200)), CONTINUOUS)
    assert sound.estimates.set_index("estimand").loc["ATT", "grade"] == "ok"
    assert small.estimates.set_index("estimand").loc["Trial only", "grade"] == "caution"
    assert biased.estimates.set_index("estimand").loc["ATT", "grade"] == "unreliable"
    assert {"code", "severity", "estimand", "measure", "message", "remedy", "fix"} <= set(biased.findings)
    assert {*biased.findings["severity"], *small.findings["severity"]} - {"note"} == {"caution", "unreliable"}


def test_the_subgroups_table_has_its_columns_with_and_without_subgroups():
    split, whole = (ecweights.analyze(*simulated(), CONTINUOUS.replace(subgroups=names)) for names in (["x1"], []))
    for analysis in split, whole:
        assert ESTIMATE_COLUMNS | {"covariate", "level", "p_interaction"} <= set(analysis.subgroups)
    assert set(zip(split.subgroups["covariate"], split.subgroups["level"], strict=True)) == {("x1", "0"), ("x1", "1")}
    assert whole.subgroups.empty


def texts_passed_to_calls():
    """A finding gets its code as an argument. A table or a comparison that merely names the code does not count."""
    for path in Path(ecweights.__file__).parent.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Call):
                arguments = [*node.args, *(keyword.value for keyword in node.keywords if keyword.arg == "code")]
                yield from (argument.value for argument in arguments if isinstance(argument, ast.Constant))


def test_no_released_finding_code_is_renamed():
    assert not set(RELEASED_CODES.split()) - set(texts_passed_to_calls())
