import streamlit as st

from ecweights.examples import EXAMPLES
from ecweights.plan import Source
from ecweights.ui import controls, display, navigation
from ecweights.ui.data import landing, uploads
from ecweights.ui.examples import open_example
from ecweights.ui.server import browser_key, preload, resume, sessions
from ecweights.ui.workspace import workspace

sessions.forget()  # Data are replaced and cleared on this page alone.
work = workspace()
if next_page := work.views.pop("next page", None):
    st.switch_page(next_page)
is_complete = all(source in work.uploads for source in work.sources)
# In one container, so that the controls below keep their place, and with it the keyboard's focus.
with st.container():
    if is_complete:
        st.title("Which files, and were they read right?")
        with st.container(horizontal=True, vertical_alignment="center"):
            display.answer("Check the previews, then go on.")
            navigation.link("Columns")
            if work.example or work.pinned:
                navigation.link("Estimates", "Skip to the estimates")
        display.small(work.example.credit if work.example else "")
    else:
        st.title("Borrow external controls, and see the effect in three populations")
        landing.picture()
    if work.pinned:
        uploads.pinned_plan_notice(is_complete)
    if work.files:
        from ecweights.ui.data import sources  # Not before: it loads pandas, which would delay the first page.

        messages = st.container()
        if is_complete:
            sources.reports()
        with messages:
            sources.notices()
            for text in work.moved_pins():
                display.notice(text)

with st.container(horizontal=True, vertical_alignment="center", gap="medium"):
    st.header("Upload other data" if is_complete else "Upload your data", width="content")
    controls.bound(
        st.radio,
        "Layout",
        "combined",
        work.uploads_combined,
        work.set_layout,
        **controls.named_choices({False: "Two files", True: "One file with a source column"}),
        horizontal=True,
        label_visibility="collapsed",
    )
offered: list[Source] = ["trial"] if work.uploads_combined else ["trial", "external"]
for source, column in zip(offered, st.columns(len(offered)), strict=True):
    with column, st.container(gap="xsmall"):
        uploads.file_uploader(source)
with st.container():
    if work.files and not is_complete:
        navigation.offer_trial_design()
        sources.reports()

st.header("Or try an example")
for example, column in zip(EXAMPLES.values(), st.columns(len(EXAMPLES)), strict=True):
    with column, st.container(gap="xsmall"):
        st.button(example.title, on_click=open_example, args=(example,), width="stretch")
        display.small(example.summary)

with st.container():
    if is_complete:
        navigation.link("Columns")
        display.small("An example replaces your files and choices. To keep them, save the plan on the Report page.")
with st.expander("Restore a saved plan", expanded=bool(work.views.get("plan_error"))):
    display.small("A plan from the Report page, with its files, restores the whole session. Load them in any order.")
    uploads.plan_uploader()
with st.container(horizontal=True):
    if work.simulated and not is_complete:  # The Report page, where a plan is saved otherwise, needs all the files.
        display.download_button("Save the plan", work.saved().to_json(), "plan.json", "application/json")
    if work.uploads or work.pinned:
        st.button("Clear data and start over", on_click=resume.clear_data, icon=":material/delete:")
display.small(
    "Your data stay in this server's memory, for this browser alone. "
    + ("After a refresh, click “Resume”." if browser_key.of_this_session() else "Refreshing the page clears them.")
)
preload.in_browser()
