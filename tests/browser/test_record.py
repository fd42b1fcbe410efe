"""The saved plan, hidden outcomes and the report."""

import hashlib
import io
import json
import zipfile

from playwright.sync_api import expect

from ecweights.cli import main
from tests.browser.driver import PAGES, as_csv
from tests.data import awkwardly_named, simulated
from tests.present.files import texts

FRAMES = [each[each.columns.intersection(["arm", "x1", "x2", "y"])] for each in simulated()]
CUT_OFF = """figures => figures.flatMap(figure => {
  const frame = figure.querySelector("svg").getBoundingClientRect();
  return [...figure.querySelectorAll("text")].filter(text => {
    const box = text.getBoundingClientRect();
    return box.width && Math.min(box.left - frame.left, frame.right - box.right, frame.bottom - box.bottom) < -1;
  }).map(text => text.textContent);
})"""


def sheets(workbook):
    with zipfile.ZipFile(io.BytesIO(workbook)) as archive:
        return {name: archive.read(name) for name in archive.namelist() if name.startswith("xl/")}


def test_a_saved_plan_survives_a_reload_and_replays(dashboard, tmp_path):
    files = [as_csv(each) for each in FRAMES]
    dashboard.upload_pair(*files)
    dashboard.go("Columns")
    dashboard.tick("x1", False)
    dashboard.go("Borrowing")
    dashboard.click("By effective size")
    dashboard.go("Estimates")
    dashboard.unfold("Analysis options")
    dashboard.click("Bootstrap")
    dashboard.type("Seed", 12)
    before = [dashboard.beside(name) for name in ("ATI", "ATT", "ATO")]
    dashboard.go("Report")
    dashboard.click("Write the report")
    plan, workbook = dashboard.download("Save the plan"), dashboard.download("All tables (Excel)")
    assert json.loads(plan)["files"]["external"]["sha256"] == hashlib.sha256(files[1]).hexdigest()

    dashboard.open(dashboard.page.url)
    assert "No data are loaded yet" in dashboard.text
    dashboard.go("Data")
    dashboard.unfold("Restore a saved plan")
    dashboard.upload("Saved plan", "plan.json", plan)
    dashboard.upload_pair(*files)
    dashboard.go("Estimates")
    assert [dashboard.beside(name) for name in ("ATI", "ATT", "ATO")] == before

    paths = [tmp_path / name for name in ("plan.json", "trial.csv", "registry.csv")]
    for path, data in zip(paths, [plan, *files], strict=True):
        path.write_bytes(data)
    assert main(["run", str(paths[0]), "--rct", str(paths[1]), "--ec", str(paths[2]), "--out", str(tmp_path)]) == 0
    assert sheets((tmp_path / "tables.xlsx").read_bytes()) == sheets(workbook)


def test_no_outcome_value_shows_while_hidden(dashboard):
    """Every outcome, and so every mean of them, starts with the same digits."""
    dashboard.click("Hide outcomes")
    dashboard.upload_pair(*(as_csv(each.assign(y=(each["y"] + 918_273_650).round(2))) for each in FRAMES))
    for title in PAGES[1:]:
        dashboard.go(title)
    dashboard.click("ATO")
    dashboard.type("Why this population?", "Both sources cover it")
    dashboard.click("Lock the plan")
    dashboard.click("Write the report")
    names = ["Report (HTML)", "Save the plan", "Patient scores and weights (CSV)"]
    exports = [*map(dashboard.download, names), *sheets(dashboard.download("All tables (Excel)")).values()]
    exports += ["".join(texts(dashboard.download(name))).encode() for name in ("Slides (PowerPoint)", "Report (Word)")]
    assert all(b"design report" in each for each in (exports[0], *exports[-2:]))

    def shows_outcome(contents):
        return any(digits in each for each in contents for digits in (b"9182736", b"918,273,6"))

    assert not shows_outcome([*dashboard.received, *exports])
    dashboard.click("Reveal the outcomes")
    dashboard.go("Estimates")
    assert shows_outcome(dashboard.received)


def test_users_text_stays_text_in_pages_and_in_the_offline_report(dashboard, browser, tmp_path):
    trial, external, plan = awkwardly_named()
    dashboard.upload_pair(as_csv(trial), as_csv(external))
    dashboard.unfold("Restore a saved plan")
    dashboard.upload(
        "Saved plan",
        "plan.json",
        plan.replace(primary_estimand="ATT", rationale="<i>why</i>").model_dump_json().encode(),
    )
    markup = "img, a[href=y], em, i, .katex, b:text-is('x'), strong:text-is('Placebo')"
    for title in ("Columns", "Populations", "Estimates", "Borrowing", "Report"):
        dashboard.go(title)
        if title == "Report":
            dashboard.unfold("How comparable")
        assert "<b>x</b>" in dashboard.text or "**Placebo**" in dashboard.text
        assert not dashboard.main.locator(markup).count()
        if title == "Populations":
            dashboard.unfold("Are the sources balanced?")
            assert "=1+1: ![x](y)" in dashboard.figure_text("are-the-sources-balanced")
            assert "<b>x</b>" in dashboard.figure_text("are-the-sources-balanced")
    dashboard.click("Write the report")
    (tmp_path / "report.html").write_bytes(dashboard.download("Report (HTML)"))

    offline = browser.new_context(offline=True)
    page, requests = offline.new_page(), []
    page.on("request", lambda request: requests.append(request.url))
    page.goto((tmp_path / "report.html").as_uri())
    figures = page.locator(".figure")
    expect(page.locator(".figure .cartesianlayer")).to_have_count(figures.count())
    assert figures.count() > 5
    assert all(arm in figures.first.text_content() for arm in ("<a href='y'>A</a>", "**Placebo**"))
    assert "<i>why</i>" in page.inner_text("body")
    assert not page.locator(markup).count()
    assert not figures.evaluate_all(CUT_OFF)
    assert page.locator("#chapter-2").bounding_box()["y"] < 1010, "the summary fits a sheet of A4"
    for button, signature in (("SVG", b"<svg"), ("PNG", b"\x89PNG")):
        with page.expect_download() as started:
            page.get_by_role("button", name=button).first.click()
        assert started.value.path().read_bytes().startswith(signature)
    assert not [url for url in requests if not url.startswith(("file:", "blob:", "data:"))]
    offline.close()
