"""Slides and Word: the figures say what Plotly's do, and any text fits and stays text."""

import io
import re
import zipfile

import numpy as np
import pandas as pd
import plotly.graph_objects as go
import pptx
import pytest

from ecweights.present.documents.office.drawing import draw
from ecweights.present.documents.office.shapes import Path, Text, colour_code
from ecweights.present.documents.report import Report, planning_report
from ecweights.present.section import Section, Table
from ecweights.present.style import COLOURS, add_band
from ecweights.simulation.planning.outlook import plan_trial
from ecweights.simulation.planning.settings import Planning
from tests.data import BINARY, CONTINUOUS, TIMED, awkwardly_named, results, simulated
from tests.present.files import contents_of, figure_of, slides_of, texts, word_tables

EFFECTS = "What is the effect in each population?"


@pytest.mark.parametrize(("measure", "factor", "link"), [("risk_difference", 100, np.array), ("odds_ratio", 1, np.log)])
def test_the_forest_on_a_slide_reads_off_its_own_axis_as_the_estimates(measure, factor, link):
    found = results(*simulated(), BINARY, primary_measure=measure)
    shapes = figure_of(slides_of(contents_of(found).slides())[EFFECTS])
    ticks = {
        each.left + each.width / 2: float(each.text.replace("−", "-"))
        for each in shapes
        if re.fullmatch(r"−?[\d.]+", each.text)
    }
    assert len(ticks) > 2
    axis = np.polyfit(list(ticks), link(list(ticks.values())), 1)
    rows = found.estimates[found.estimates["measure"] == measure].set_index("estimand")
    for name in ("ATI", "ATT", "ATO"):
        line, marker = (each for each in shapes if colour_code(COLOURS[name])[0] in each.element.xml)
        read = np.polyval(axis, [line.left, marker.left + marker.width / 2, line.left + line.width])
        expected = factor * rows.loc[name, ["ci_low", "estimate", "ci_high"]].to_numpy(dtype=float)
        assert read == pytest.approx(link(expected), rel=1e-3, abs=1e-3)


def test_crowded_labels_are_skipped_evenly_and_keep_zero():
    axis = {"range": [-600, 3100], "tickvals": list(range(-500, 3001, 500))}
    shapes = draw(go.Figure(go.Scatter(x=[0], y=[0]), {"xaxis": axis, "yaxis": {"visible": False}}), 280, 200)
    assert [shape.markup for shape in shapes if isinstance(shape, Text)] == ["0", "1,000", "2,000", "3,000"]


def drawn(figure, **colour):
    """The one path of that `stroke` or `fill`, in the units of a plot that runs from 0 to 10 both ways."""
    axis = {"range": [0, 10], "tickvals": [0, 10]}
    shapes = draw(figure.update_layout(xaxis=axis, yaxis=axis, showlegend=False), 1000, 1000)
    labels = [each for each in shapes if isinstance(each, Text)]
    (left, right), (top, bottom) = (each.x for each in labels[:2]), (each.y for each in labels[2:4])
    ((part, value),) = colour.items()
    (path,) = (each for each in shapes if isinstance(each, Path) and getattr(each, part) == value)
    return [(10 * (each - [left, bottom]) / [right - left, top - bottom]).round(6).tolist() for each in path.pieces]


def test_a_line_steps_breaks_at_a_gap_and_is_cut_at_the_edge():
    steps = go.Scatter(x=[0, 4, 8], y=[9, 5, 2], line={"shape": "hv", "color": "red"})
    assert drawn(go.Figure(steps), stroke="red") == [[[0, 9], [4, 9], [4, 5], [8, 5], [8, 2]]]
    broken = go.Scatter(x=[0, 1, 2, 4, 8], y=[1, 1, None, 5, 15], line_color="red")
    assert drawn(go.Figure(broken), stroke="red") == [[[0, 1], [1, 1]], [[4, 5], [6, 10]]]


def test_a_band_lies_between_its_edges_and_within_the_plot():
    figure = go.Figure()
    add_band(figure, [0, 10], [2, 4], [5, 15], "ATT")
    (outline,) = drawn(figure, fill=figure.data[1].fillcolor)
    x, y = np.array(outline).T
    assert abs(x[:-1] @ y[1:] - y[:-1] @ x[1:]) / 2 == pytest.approx(5 * 7.5 + 5 * 10 - 10 * 3)


@pytest.mark.parametrize(
    ("mode", "corners"), [("stack", [[3, 4], [7, 6]]), ("overlay", [[0, 4], [4, 6]]), ("group", [[0, 5], [4, 6]])]
)
def test_bars_share_their_place_as_the_figure_says(mode, corners):
    bars = [go.Bar(x=[x], y=[5], width=2, orientation="h", marker_color=name) for x, name in ((3, "red"), (4, "blue"))]
    (outline,) = drawn(go.Figure(bars, {"barmode": mode}), fill="blue")
    assert [np.min(outline, axis=0).tolist(), np.max(outline, axis=0).tolist()] == corners


def test_a_kind_of_trace_that_cannot_be_drawn_is_not_left_out_quietly():
    with pytest.raises(NotImplementedError, match="pie"):
        draw(go.Figure(go.Pie(values=[1])), 100, 100)


def test_users_text_stays_text():
    trial, external, plan = awkwardly_named()
    labels = {"=1+1": "A & B\x00\x0b\ufffe]]>"}
    contents = contents_of(results(trial, external, plan, labels=labels, primary_estimand="ATT", rationale="<w:p/>"))
    slides = contents.slides()
    for data in (slides, contents.report().word()):
        paragraphs = texts(data)
        assert any(text.endswith("<w:p/>") for text in paragraphs)
        assert any(text.startswith("<b>x</b>, mean") for text in paragraphs)
        assert any(re.fullmatch(r"A & B +]]>: !\[x]\(y\)", each) for each in paragraphs)
        assert any("<a href='y'>A</a> against **Placebo**" in each for each in paragraphs)
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            assert not any(b"External" in archive.read(name) for name in archive.namelist() if name.endswith(".rels"))
    design = contents_of(results(trial, external, plan.without_outcome())).slides()
    assert "<b>x</b>" in [shape.text for shape in figure_of(slides_of(design)["Are the sources balanced?"])]


def test_what_does_not_fit_a_slide_runs_on_to_the_next():
    warnings = [f"Caution {number}: " + "and so on " * 30 for number in range(25)]
    frame = pd.DataFrame({"Row": [f"Row {number}" for number in range(60)], "Text": "word " * 50})
    figure = go.Figure(go.Scatter(x=[1], y=[1], name="W" * 400), {"xaxis_title": "W" * 400})
    sections = [
        Section("Title " * 100, "Subtitle", warnings=[warning.replace("Caution", "Notice") for warning in warnings]),
        Section("A", "Long. " * 400, figure, warnings=warnings),
        Section("B", tables=[Table("B", frame, frame)]),
    ]
    deck = pptx.Presentation(io.BytesIO(Report("Title", {"": sections}).slides()))
    shapes = [shape for slide in deck.slides for shape in slide.shapes]
    (figure,) = (shape.shapes for shape in shapes if shape.name == "Figure")
    assert all(each.top + each.height <= deck.slide_height for each in shapes)
    assert all(0 <= each.left <= deck.slide_width - each.width for each in (*shapes, *figure))
    shown = [line.text for each in shapes if each.has_text_frame for line in each.text_frame.paragraphs]
    assert [each for each in shown if each.startswith("Caution")] == warnings
    assert sum(text.startswith("Notice ") for text in shown) == len(warnings)
    firsts = [row.cells[0].text for each in shapes if getattr(each, "has_table", False) for row in each.table.rows]
    assert [each for each in firsts if each != "Row"] == list(frame["Row"])


KINDS = {
    "single-arm": (simulated(sizes=(80, 0, 200)), BINARY.replace(treatment=None), EFFECTS),
    "survival": (
        simulated(),
        TIMED.replace(replicates=30, subgroups=["x1"]),
        "Survival curves, ATO: overlap population",
    ),
    "hidden": (simulated(), CONTINUOUS.without_outcome(), "Propensity scores by source"),
}


@pytest.mark.parametrize("kind", KINDS)
def test_each_kind_of_analysis_has_slides_and_a_word_file_with_all_of_the_report(kind):
    frames, plan, title = KINDS[kind]
    contents = contents_of(results(*frames, plan, primary_estimand="ATO"))
    report, slides = contents.report(), contents.slides()
    word = report.word()
    assert 5 <= len(slides_of(slides)) <= 12
    assert len(figure_of(slides_of(slides)[title])) > 10
    assert word_tables(word) == [
        [list(each.shown), *each.shown.astype(str).to_numpy().tolist()] for each in report.tables()
    ]
    assert {each.sentence for each in report.sections} <= set(texts(word))
    assert not [each for each in texts(word) + texts(slides) if re.search(r"\b(nan|inf)\b", each)]
    with zipfile.ZipFile(io.BytesIO(word)) as archive:
        figures = archive.read("word/document.xml").count(b"<wpg:wgp>")
    assert figures == sum(each.figure is not None for each in report.sections)


def test_word_can_draw_a_simulated_design():
    report = planning_report(plan_trial(Planning(n_treated=20, n_control=20, n_external=40, effect=1, replicates=20)))
    assert {"Type I error", "Randomised controls"} <= set(texts(report.word()))


def test_text_with_many_line_breaks_stays_whole_and_on_its_slide():
    text = "\r\n".join(map(str, range(60)))
    frame = pd.DataFrame({text: [text]})
    sections = [
        Section("Title", "Subtitle"),
        Section(text, text, go.Figure(go.Scatter(x=[1], y=[1], name=text)), remark=text, warnings=[text]),
        Section("B", tables=[Table("B", frame, frame, text)], points=[text]),
    ]
    deck = pptx.Presentation(io.BytesIO(Report("Title", {"": sections}).slides()))
    shapes = [shape for slide in deck.slides for shape in slide.shapes]
    assert all(0 <= shape.top < shape.top + shape.height <= deck.slide_height for shape in shapes)
    assert [shape.text.split() for shape in shapes if shape.has_text_frame].count(text.split()) == 5
    (table,) = (shape.table for shape in shapes if getattr(shape, "has_table", False))
    assert [cell.text.split() for cell in table.iter_cells()] == [text.split()] * 2


def test_the_notes_master_is_listed_where_the_schema_puts_it():
    deck = pptx.Presentation(io.BytesIO(Report("Title", {"": [Section("Title"), Section("A", "Said.")]}).slides()))
    order = [element.tag.partition("}")[2] for element in deck.element]
    assert order[:3] == ["sldMasterIdLst", "notesMasterIdLst", "sldIdLst"]
    (link,) = deck.element.xpath("p:notesMasterIdLst/p:notesMasterId/@r:id")
    assert deck.part.related_part(link) is deck.notes_master.part
