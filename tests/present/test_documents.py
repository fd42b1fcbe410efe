import csv
import io
import re

import numpy as np
import openpyxl
import pytest

from ecweights.kinds import MEASURES
from ecweights.present import formats
from ecweights.present.design.overlap import score_histogram
from ecweights.present.documents.methods import methods_paragraph
from ecweights.present.documents.office.drawing import draw
from ecweights.present.documents.patient_export import patient_csv
from ecweights.present.formats import Scale
from tests.data import BINARY, CONTINUOUS, TIMED, awkwardly_named, results, simulated
from tests.present.files import contents_of


def report_of(found):
    return contents_of(found).report()


@pytest.fixture(scope="module")
def awkward():
    return results(*awkwardly_named(), patient_id="id")


def test_the_workbook_holds_text_as_typed_and_no_formula(awkward):
    report = report_of(awkward)
    book = openpyxl.load_workbook(io.BytesIO(report.workbook()))
    cells = [cell for sheet in book for row in sheet.iter_rows() for cell in row]
    assert {cell.data_type for cell in cells} == {"s", "n"}
    assert {"=1+1", "<b>x</b>, mean (SD)", "=1+1: ![x](y)"} <= {cell.value for cell in cells}


def test_no_csv_cell_can_act_as_a_formula(awkward):
    files = [patient_csv(awkward), *(table.csv() for table in report_of(awkward).tables())]
    rows = [row for data in files for row in csv.reader(io.StringIO(data.decode("utf-8-sig")))]
    cells = {cell for row in rows for cell in row}
    assert {"'=1+1", "'@0"} <= cells
    assert all(np.isfinite(float(cell)) for cell in cells if cell.startswith(("=", "+", "-", "@")))


def degenerate_cases():
    trial, external = simulated()
    no_events = trial.assign(
        responded=trial["responded"] * (1 - trial["arm"]), event=trial["event"] * (1 - trial["arm"])
    )
    return {
        "no events": (no_events, external, BINARY),
        "no events, resampled": (no_events, external, BINARY.replace(interval="bootstrap", replicates=50)),
        "no deaths": (no_events, external, TIMED.replace(replicates=30)),
        "beyond follow-up": (trial, external, TIMED.replace(horizon=99, replicates=30)),
        "constant outcome": (trial.assign(y=3), external.assign(y=3), CONTINUOUS.replace(types={"y": "numeric"})),
        "constant covariate": (trial.assign(x1=1), external.assign(x1=1), CONTINUOUS.replace(covariates=["x1"])),
        "tiny": (*simulated(3, (3, 2, 4)), TIMED.replace(covariates=["x2"], replicates=30, horizon=None)),
        "no borrowing": (trial, external, BINARY.replace(borrowing=0, estimator="augmented")),
        "missing values": (trial, external.assign(x2=external["x2"][20:]), CONTINUOUS.replace(missing="indicator")),
    }


@pytest.mark.parametrize("case", degenerate_cases())
def test_a_report_of_degenerate_data_has_no_bare_nan(case):
    trial, external, plan = degenerate_cases()[case]
    report = report_of(results(trial, external, plan, primary_estimand="ATT"))
    texts = [
        *report.remarks(),
        *(each.sentence + each.remark for each in report.sections),
        *(each.html() for each in report.tables()),
    ]
    assert not [text for text in texts if re.search(r"\b(nan|inf|None)\b", text)]
    assert report.workbook().startswith(b"PK")
    for figure in filter(None, (each.figure for each in report.sections)):
        assert "nan" not in "".join(each.properties_xml(1) for each in draw(figure, 800, 400))


def test_the_summary_has_the_gravest_cautions_and_the_appendix_has_them_all():
    trial, external = simulated(sizes=(20, 12, 60), shift=1.6)
    found = results(trial, external.assign(y=external["y"] + 4, x2=external["x2"][15:]), CONTINUOUS)
    report = report_of(found)
    main, populations, who, findings = report.chapters["Summary"]
    assert main.figure is not None
    assert [each[:3] for each in populations.points] == ["ATI", "ATT", "ATO"]
    assert "45 of 60 external controls" in who.sentence
    raised = {each for name in ("ATI", "ATT", "ATO", "Trial only") for each in found.cautions(name, "mean_difference")}
    (checks,) = report.appendix["Cautions and their remedies"]
    assert all(any(str(each) in warning for warning in checks.warnings) for each in raised)
    assert f"{len({(each.severity, str(each)) for each in raised})} cautions" in findings.sentence
    assert "(unreliable)" in findings.warnings[0]


def test_the_methods_follow_the_settings():
    plain = methods_paragraph(results(*simulated(), CONTINUOUS))
    settings = {"borrowing": "ess", "estimator": "augmented", "interval": "bootstrap", "seed": 9, "trim": (0.1, 0.9)}
    rich = methods_paragraph(results(*simulated(), CONTINUOUS, transforms={"x2": "spline"}, **settings))
    for words in ("effective sample sizes", "augmented", "seed 9", "0.1 to 0.9", "spline of x2"):
        assert words in rich
        assert words not in plain


def test_a_figure_does_not_grow_with_the_rows():
    small, large = (
        len(score_histogram(results(*simulated(sizes=(80, 60, rows)), CONTINUOUS).weighting, "ATT", True).to_json())
        for rows in (500, 100_000)
    )
    assert large < 1.1 * small


def test_numbers_read_well():
    assert [formats.p_value(p) for p in (0.0004, 0.0321, 0.5)] == ["p < 0.001", "p = 0.032", "p = 0.50"]
    assert formats.Scale.of(MEASURES["mean_difference"], [640.0])(-6318.52) == "−6,319"
    assert formats.Scale.of(MEASURES["risk_difference"], [0.02])(-0.0001) == "0.0"
    assert formats.ratio_text(np.inf) == "∞"


def test_a_limit_near_no_effect_shows_which_side_it_is_on():
    assert Scale(MEASURES["risk_ratio"], 2).limits({"ci_low": 0.58, "ci_high": 0.998}) == "0.58 to 0.998"
    assert Scale(MEASURES["mean_difference"], 0).limits({"ci_low": -0.3, "ci_high": 107}) == "−0.3 to 107"
