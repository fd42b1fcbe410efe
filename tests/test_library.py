"""A notebook, the pages, the command line and every file give the same numbers."""

import pickle
import re
import shutil
from html import unescape

import numpy as np
import openpyxl
import pytest

from benchmarks.grades import PLAN as MISFITTING
from benchmarks.grades import tables
from ecweights import Analysis, InputError, analyze
from ecweights.cli import main
from ecweights.core.comparison import ADJUSTED_TRIAL
from ecweights.examples import PBC_FILES
from tests.browser.driver import ROOT, as_csv
from tests.data import CONTINUOUS, TIMED, by_hand, simulated
from tests.present.files import figure_of, slides_of, texts, word_tables
from tests.ui.test_pages import EXTERNAL, TRIAL, Session

PLAN = CONTINUOUS.replace(primary_estimand="ATO", confidence=0.9, margin=0.5, borrowing="ess", subgroups=["x1"])


@pytest.fixture(scope="module")
def analysis():
    return analyze(TRIAL, EXTERNAL, PLAN)


def html_table(page, title):
    table = re.search(f'<table aria-label="{title}.*?</table>', page, re.DOTALL)[0]
    return [list(map(unescape, re.findall("<t[hd] [^>]*>(.*?)</t[hd]>", row))) for row in table.split("</tr>")[:-1]]


def test_the_pages_and_all_the_exports_agree(analysis, tmp_path, capsys):
    session = Session(trial=TRIAL, external=EXTERNAL)
    session.go("Propensity")
    session.work.plan, session.work.alternatives = PLAN, {"None borrowed": PLAN.replace(borrowing=0)}
    page = session.go("Estimates")
    shown = html_table(page, "Mean difference")
    row = analysis.estimates.set_index("estimand").loc["ATO"]
    estimate, limits = f"{row['estimate']:.2f}", f"{row['ci_low']:.2f} to {row['ci_high']:.2f}"
    assert (shown[0][2], shown[3][1:3]) == ("90% CI", [estimate, limits])

    paths = [tmp_path / name for name in ("plan.json", "trial.csv", "external.csv")]
    for path, data in zip(
        paths, [session.work.saved().to_json().encode(), *map(as_csv, (TRIAL, EXTERNAL))], strict=True
    ):
        path.write_bytes(data)
    assert main(["run", str(paths[0]), "--rct", str(paths[1]), "--ec", str(paths[2]), "--out", str(tmp_path)]) == 0
    printed = capsys.readouterr().out
    assert re.search(rf"ATO +mean_difference +{row['estimate']:.6g} .* {row['p_value']:.6g} +{row['grade']}", printed)
    assert all(words in printed for words in ("90% CI", "margin of 0.5", "140 trial patients", "None borrowed"))

    html, word, slides = ((tmp_path / name).read_bytes() for name in ("report.html", "report.docx", "slides.pptx"))
    assert html_table(html.decode(), "Mean difference") == shown
    assert shown in word_tables(word)
    forest = figure_of(slides_of(slides)["What is the effect in each population?"])
    for cells in shown[1:5]:
        assert any(each.text.startswith(f"{cells[1]} ({cells[2]})") for each in forest)
    headline = unescape(re.search('<p class="answer">(.*?)</p>', page)[1])
    assert headline in texts(word)
    assert headline in texts(slides)
    sheet = next(each for each in openpyxl.load_workbook(tmp_path / "tables.xlsx") if "Mean difference," in each.title)
    header, *rows = sheet.iter_rows(min_row=4, values_only=True)
    assert dict(zip(header, rows[2], strict=True))["ci_low"] == pytest.approx(row["ci_low"], rel=1e-12)

    assert html_table(session.go("Alternatives"), "Alternatives") in word_tables(word)
    assert html_table(page, "Subgroups") in word_tables(word)
    bias = f"{abs(analysis.tipping_point()):.2f}"
    assert bias in session.go("Borrowing")
    assert any(bias in each for each in texts(slides))


def test_the_baseline_table_is_that_of_weights_made_by_hand(analysis):
    external = by_hand(TRIAL, EXTERNAL).query("z == 0")
    for table, name in ((analysis.baseline(), "ATO"), (analysis.baseline("ATT"), "ATT")):
        mean = table.set_index("Characteristic").loc["x2, mean (SD)", "External controls: mean or proportion"]
        assert mean == pytest.approx(np.average(external["x2"], weights=external[name]))
    assert "median [IQR]" in analysis.baseline(medians=True, formatted=True).iloc[-1, 0]


def test_a_bias_at_the_tipping_point_takes_a_limit_to_the_margin(analysis):
    corrected = analyze(TRIAL, EXTERNAL.assign(y=EXTERNAL["y"] - analysis.tipping_point()), PLAN).estimates
    assert corrected.set_index("estimand").loc["ATO", "ci_low"] == pytest.approx(PLAN.margin, abs=1e-3)


def test_each_figure_is_a_plotly_object_that_editing_a_table_does_not_change():
    found = analyze(*simulated(), TIMED.replace(replicates=30, subgroups=["x1"]))
    for name in ("overlap", "populations", "balance", "survival", "subgroups", "tipping_point"):
        assert found.figure(name).data
    ratios = found.estimates.query("measure == 'hazard_ratio'")["estimate"].tolist()
    found.estimates["estimate"] = 0
    assert [each.x[0] for each in found.figure(measure="hazard_ratio").data if each.mode == "markers"][:3] == ratios[:3]


def test_it_writes_the_files_that_are_named(analysis, tmp_path):
    analysis.write(tmp_path / "new" / "meeting.PPTX", str(tmp_path / "new" / "record.html"))
    assert sorted(each.name for each in (tmp_path / "new").iterdir()) == ["meeting.PPTX", "record.html"]
    assert "Subgroups, ATO" in slides_of((tmp_path / "new" / "meeting.PPTX").read_bytes())


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda found: found.figure("pie"), "Choose among forest"),
        (lambda found: found.figure("survival"), "needs `event`"),
        (lambda found: found.baseline("ATE"), "no estimand “ATE”"),
        (lambda found: found.tipping_point(measure="odds_ratio"), "Choose among mean_difference"),
        (lambda found: found.write("report.pdf"), "must end in"),
        (lambda found: analyze(TRIAL, EXTERNAL, PLAN.without_outcome()).figure(), "no outcome"),
        (lambda found: Analysis(found.estimates, found.balance, found.weights, found.notes).figure(), "analyze again"),
    ],
)
def test_a_request_that_cannot_be_met_says_why(analysis, call, words):
    with pytest.raises(InputError, match=words):
        call(analysis)


def test_a_pickle_keeps_the_tables_and_no_patients_data(analysis):
    stored = pickle.dumps(analysis)
    assert pickle.loads(stored).subgroups.equals(analysis.subgroups)
    assert TRIAL["y"].to_numpy()[:1].tobytes() not in stored


def test_the_manuals_example_runs(tmp_path, monkeypatch):
    blocks = re.findall("```python\n(.*?)```", (ROOT / "docs/library.md").read_text(), re.DOTALL)
    for path in PBC_FILES:
        shutil.copy(path, tmp_path)
    monkeypatch.chdir(tmp_path)
    exec("".join(blocks).replace("horizon=1826", "horizon=1826, replicates=20"), {})
    assert word_tables((tmp_path / "report.docx").read_bytes())


def test_repair_returns_a_plan_that_clears_the_findings():
    frames = tables(np.random.default_rng(0), mean=0, sd=1.5, curve=0.5)
    before = analyze(*frames, MISFITTING)
    after = analyze(*frames, before.repair("ATT"))
    faults = "estimand in ('', 'ATT') and code in ('imbalance', 'model_misfit')"
    assert (before.findings.query(faults).empty, after.findings.query(faults).empty) == (False, True)


def test_the_adjusted_trial_alone_is_in_the_figure_and_not_in_the_tables(analysis):
    assert ADJUSTED_TRIAL in analysis._view(None).rows.index
    for table in (analysis.estimates, analysis.endpoints, analysis.findings):
        assert ADJUSTED_TRIAL not in set(table["estimand"])
