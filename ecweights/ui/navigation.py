"""The pages, the sidebar, and the way on from anything that stops a page."""

from collections.abc import Iterator
from contextlib import contextmanager
from importlib.resources import files
from pathlib import Path

import streamlit as st

from ecweights.errors import InputError
from ecweights.ui import controls, display
from ecweights.ui.server import preload, resume
from ecweights.ui.workspace import workspace

PAGES = {
    "Data": "upload_file",
    "Columns": "view_column",
    "Propensity": "bar_chart",
    "Populations": "groups",
    "Estimates": "balance",
    "Borrowing": "fact_check",
    "Alternatives": "compare_arrows",
    "Trial design": "science",
    "Report": "description",
}
_MAIN_STEPS = 5
_PAGE_FOR_SETTING = {
    "files": "Data",
    **dict.fromkeys(("borrowing", "bias_bound"), "Borrowing"),
    **dict.fromkeys(("propensity", "transforms", "interactions", "trim"), "Propensity"),
    **dict.fromkeys(("estimator", "interval", "horizon", "censoring", "margin", "subgroups"), "Estimates"),
}
_LOGO = (
    '<svg xmlns="http://www.w3.org/2000/svg" width="116" height="26"><text y="19" fill="#3380c4" '
    'font-family="sans-serif" font-size="20" font-weight="bold" textLength="110">ecweights</text></svg>'
)


def _script(title: str) -> str:
    return f"{title.lower().replace(' ', '_')}.py"


def run(folder: Path) -> None:
    # Unless the tab has an icon first, it takes the page's Material icon, which the browser fetches from Google.
    st.set_page_config(layout="wide", initial_sidebar_state=210, page_icon="⚖️")
    st.logo(_LOGO)
    pages = [
        st.Page(folder / _script(title), title=title, icon=f":material/{icon}:", default=title == "Data")
        for title, icon in PAGES.items()
    ]
    page = st.navigation({"Main steps": pages[:_MAIN_STEPS], "More": pages[_MAIN_STEPS:]}, expanded=True)
    st.set_page_config(page_title=f"{page.title} · ecweights")
    st.html(f"<style>{files(__package__).joinpath('style.css').read_text()}</style>")
    st.session_state["page"] = page.title
    _sidebar()
    resume.offer()
    work = workspace()
    if work.refusal:
        st.toast(display.plain(f"{work.refusal.cause} {work.refusal.remedy}"), icon=":material/block:", duration="long")
        work.refusal = None
    with explaining_refusals():
        page.run()
    preload.for_later_pages()


def _sidebar() -> None:
    work = workspace()
    with st.sidebar:
        controls.bound(
            st.toggle,
            "Hide outcomes",
            "outcomes_hidden",
            work.outcomes_hidden,
            lambda hide: setattr(work, "outcomes_hidden", hide),
            help="For the design stage: no preview, page or export shows an outcome. Turn it on before uploading.",
        )
        if work.example:
            display.small(f"Example: {work.example.summary}")
        elif work.files:
            display.small(" and ".join(record.name for source in work.files for record in work.records(source)))
        if work.lock:
            display.small(f"Plan locked {work.lock.at}. Departures: {len(work.saved().departures())}.")


def link(title: str, label: str = "", opening: str = "") -> None:
    """Draw a link to a page. `opening` names an expander there which should be open on arrival."""
    query = {"open": opening} if opening else None
    st.page_link(_script(title), label=label or f"Next: {title}", icon=":material/arrow_forward:", query_params=query)


def offer_trial_design() -> None:
    """With a registry and no trial, the one page that has something to show."""
    work = workspace()
    if not work.combined and set(work.uploads) == {"external"} and st.session_state["page"] != "Trial design":
        link("Trial design", "No trial yet? Plan one from this registry on Trial design")


def is_opened(name: str) -> bool:
    return st.query_params.get("open") == name


@contextmanager
def explaining_refusals() -> Iterator[None]:
    """No dead ends: say what is wrong, and link to the page that mends it."""
    try:
        yield
    except InputError as error:
        is_fault = bool(workspace().uploads) and error.field != "roles"
        display.notice(f"{error.cause} {error.remedy}", "error" if is_fault else "info")
        title = _PAGE_FOR_SETTING.get(error.field, "Columns")
        if title != st.session_state["page"]:
            link(title, f"Go to {title}", "options" if is_fault else "")
        offer_trial_design()
        if workspace().views.get("changes"):
            from ecweights.ui.undo import undo_button  # Not before: the first page does without pandas.

            undo_button("undo-refused")
