import streamlit as st

from ecweights.examples import EXAMPLES
from ecweights.ui import controls, display, navigation, preload, uploads
from ecweights.ui.workspace import load_example, start_over, workspace

work = workspace()
st.title("Which files, and were they read right?")
is_complete = all(source in work.uploads for source in work.sources)
# In one container, so that the controls below keep their place, and with it the keyboard's focus.
with st.container():
    if is_complete:
        with st.container(horizontal=True, vertical_alignment="center"):
            display.answer("Check the previews, then go on.")
            navigation.link("Columns")
            if work.example or work.pinned:
                navigation.link("Estimates", "Skip to the estimates")
        display.small(work.example.credit if work.example else "")
    else:
        display.answer(
            "ecweights compares a trial's treated patients with its own and external controls, "
            "for three choices of whom the answer is about. Upload two files, or try an example."
        )
    if work.pinned:
        uploads.pinned_plan_notice(is_complete)
    messages = st.container()

reports = st.container()
st.header("Upload other data" if is_complete else "Upload your data")
controls.bound(
    st.radio,
    "Layout",
    "combined",
    work.combined,
    work.set_layout,
    **controls.named_choices({False: "Two files", True: "One file with a source column"}),
    horizontal=True,
    label_visibility="collapsed",
)
for source, column in zip(work.sources, st.columns(len(work.sources)), strict=True):
    with column, st.container(gap="xsmall"):
        uploads.file_uploader(source)

st.header("Try an example")
for example, column in zip(EXAMPLES.values(), st.columns(len(EXAMPLES)), strict=True):
    with column, st.container(gap="xsmall"):
        st.button(example.title, on_click=load_example, args=(example,), width="stretch")
        display.small(example.summary)

with st.container():
    if is_complete:
        navigation.link("Columns")
        display.small("An example replaces your files and choices. To keep them, save the plan on the Report page.")
with st.expander("Restore a saved plan", expanded=bool(work.views.get("plan_error"))):
    display.small("A plan from the Report page, with its files, restores the whole session. Load them in any order.")
    uploads.plan_uploader()
if work.uploads or work.pinned:
    st.button("Clear data and start over", on_click=start_over, icon=":material/delete:")
display.small("Your data stay in this server's memory, for this browser tab only. Refreshing the page clears them.")

if work.files:
    from ecweights.ui import sources  # Not before: it loads pandas, which would delay the first page.

    with reports:
        sources.reports()
    with messages:
        sources.notices()
if is_complete:
    preload.plotly_in_browser()
