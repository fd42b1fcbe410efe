"""What can be read across a room at 1280 × 720, without scrolling."""

import io
import json

import pytest
from playwright.sync_api import expect
from pptx import Presentation

from ecweights.examples import BREAST_FILES
from tests.browser.driver import as_csv
from tests.data import TIMED, simulated

_FIRST_SCREEN = """main => {
  const walker = document.createTreeWalker(main, NodeFilter.SHOW_TEXT), words = [];
  while (walker.nextNode()) {
    const parent = walker.currentNode.parentElement, range = document.createRange();
    if (parent.closest(".stPlotlyChart, [data-testid=stIconMaterial]") || !parent.checkVisibility()) continue;
    for (const word of walker.currentNode.data.matchAll(/\\S+/g)) {
      range.setStart(walker.currentNode, word.index);
      range.setEnd(walker.currentNode, word.index + word[0].length);
      const box = range.getBoundingClientRect();
      if (box.height && box.bottom <= innerHeight) words.push(word[0]);
    }
  }
  const figure = main.querySelector(".stPlotlyChart"), frame = figure.getBoundingClientRect();
  const cut = [...figure.querySelectorAll("text")].filter(each => {
    const box = each.getBoundingClientRect();
    return box.width && (box.left < frame.left - 1 || box.right > frame.right + 1 || box.bottom > frame.bottom + 1);
  });
  return {words, bottom: frame.bottom, cut: cut.map(each => each.textContent)};
}"""


def hold_first_screens(dashboard, most_on_estimates=120):
    for title in ("Propensity", "Populations", "Estimates"):
        dashboard.go(title)
        expect(dashboard.main.locator(".stPlotlyChart .xtick").first).to_be_visible()
        screen = dashboard.main.evaluate(_FIRST_SCREEN)
        assert 20 < len(screen["words"]) <= (most_on_estimates if title == "Estimates" else 100), " ".join(
            screen["words"]
        )
        assert screen["bottom"] <= 720, title
        assert not screen["cut"]


@pytest.mark.parametrize("example", ["Lung function", "Breast cancer"])
def test_an_example_reads_across_a_room(dashboard, example):
    dashboard.click(example)
    hold_first_screens(dashboard)
    assert dashboard.main.evaluate("main => main.scrollHeight") <= 1500


def test_so_does_an_analysis_with_many_cautions_and_exclusions(dashboard):
    trial, external = simulated(sizes=(60, 60, 400), shift=2.2)
    external = external.assign(x1=external["x1"][90:], time=external["time"] / 3)
    plan = TIMED.replace(primary_estimand="ATI", margin=-0.1, filters=[{"column": "y", "maximum": 5}], horizon=0.3)
    dashboard.upload_pair(as_csv(trial), as_csv(external))
    dashboard.unfold("Restore a saved plan")
    dashboard.upload("plan", "plan.json", json.dumps(plan.model_dump(mode="json")).encode())
    hold_first_screens(dashboard, most_on_estimates=160)
    assert "It is unreliable" in dashboard.text


def test_two_files_become_slides_in_seven_clicks(dashboard):
    for label, path in zip(("Trial (RCT) file", "External controls (EC) file"), BREAST_FILES, strict=True):
        dashboard.upload(label, path.name, path.read_bytes())
    for name in ("Next: Columns", "Confirm the columns", "Estimates", "Next: Report"):
        dashboard.click(name)
    slides = Presentation(io.BytesIO(dashboard.download("Slides (PowerPoint)"))).slides
    assert "What is the effect in each population?" in [slide.shapes.title.text for slide in slides]


def test_the_forest_plot_fits_a_phone(dashboard):
    dashboard.click("Exacerbations")
    dashboard.page.set_viewport_size({"width": 390, "height": 844})
    try:
        figure = dashboard.main.locator(".narrow-forest").first
        expect(figure.get_by_text("less likely")).to_be_visible()
        assert figure.locator(".track").first.bounding_box()["width"] > 280
        expect(dashboard.main.locator(".stPlotlyChart").first).to_be_hidden()
        assert dashboard.main.evaluate("main => main.scrollWidth") <= 390
    finally:
        dashboard.page.set_viewport_size({"width": 1280, "height": 720})
