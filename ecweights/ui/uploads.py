"""The Data page's parts: uploaders, how each file was read, and loading a saved plan."""

from collections.abc import Callable
from functools import partial
from typing import Any

import streamlit as st
from streamlit.runtime.scriptrunner import get_script_run_ctx

from ecweights.errors import InputError, counted
from ecweights.examples import TEMPLATES
from ecweights.intake.reading import ENCODINGS, EXTENSIONS, SEPARATORS, Table
from ecweights.plan import ReadOptions, Source
from ecweights.present.cohort import preview_table
from ecweights.saved_plan import load_plan
from ecweights.ui import controls, display, stages
from ecweights.ui.workspace import workspace

_MOST_TOKEN_COLUMNS = 30


def _uploader(label: str, name: str, take: Callable[[str, bytes], None], **options: Any) -> None:
    """Hands the bytes over and comes back empty, so the workspace holds the only copy."""
    key = f"{name}-{st.session_state.get(f'{name}-uploads', 0)}"

    def changed() -> None:
        if file := st.session_state[key]:
            st.session_state[f"{name}-uploads"] = st.session_state.get(f"{name}-uploads", 0) + 1
            take(file.name, file.getvalue())
            if context := get_script_run_ctx():
                context.uploaded_file_mgr.remove_file(context.session_id, file.file_id)  # type: ignore[attr-defined]

    st.file_uploader(label, key=key, on_change=changed, **options)


def file_uploader(source: Source) -> None:
    work = workspace()
    title = (
        "Combined file"
        if work.combined
        else {"trial": "Trial (RCT) file", "external": "External controls (EC) file"}[source]
    )
    _uploader(
        title, source, partial(work.add_file, source), help=f"One row per patient. Formats: {', '.join(EXTENSIONS)}."
    )
    name = "combined" if work.combined else source
    st.download_button(
        f"Template for the {name} file",
        TEMPLATES[name],
        f"{name}_template.csv",
        "text/csv",
        on_click="ignore",
        type="tertiary",
        icon=":material/download:",
    )


def plan_uploader() -> None:
    work = workspace()

    def take(_: str, data: bytes) -> None:
        work.views["plan_error"] = ""
        try:
            work.restore(load_plan(data))
        except InputError as error:
            work.views["plan_error"] = f"The plan was not loaded. {error.cause} {error.remedy}"

    _uploader("Saved plan (.json)", "plan", take, max_upload_size=1)
    if problem := work.views.get("plan_error"):
        display.notice(problem, "error")


def file_report(source: Source) -> None:
    """What was read and how. After a refusal the reading options are open, since one of them may be the remedy."""
    work = workspace()
    table = None
    with st.container(border=True):
        try:
            with st.spinner("Reading"):
                table = stages.table(source)
        except InputError as error:
            display.notice(f"{error.cause} {error.remedy}", "error")
        else:
            role = "Combined" if work.combined else source.capitalize()
            rows, columns = table.frame.shape
            display.answer(f"{role}: {table.name}, {counted(rows, 'row')} and {counted(columns, 'column')}")
            display.table(preview_table(table.frame, f"{role} preview", work.outcomes_hidden), download=False)
            display.small(" ".join([_how(table), *table.notes]))
            work.outcomes_seen = work.outcomes_seen or not work.outcomes_hidden
        with st.expander("Change how this file is read", expanded=table is None):
            _reading_options(source, table)


def _how(table: Table) -> str:
    used = table.options
    parts = [
        used.encoding,
        used.separator and f"separated by {SEPARATORS.get(used.separator, used.separator).lower()}",
        used.decimal and f"decimal {'comma' if used.decimal == ',' else 'point'}",
        used.sheet and f"sheet {used.sheet}",
        used.header_row and f"header in row {used.header_row}",
        f"missing: {', '.join(['blanks', *(used.missing or [])])}",
    ]
    return f"Read as {table.format}: {'; '.join(str(part) for part in parts if part)}."


def _reading_options(source: Source, table: Table | None) -> None:
    work = workspace()
    given = work.uploads[source].record.reading

    def save(name: str, value: Any) -> None:
        work.set_reading(source, work.uploads[source].record.reading.replace(**{name: value}))

    def choose(label: str, name: str, choices: dict[str, str], **options: Any) -> None:
        text = lambda each: choices.get(each, each)  # noqa: E731
        controls.select(
            label,
            f"{source}-{name}",
            getattr(given, name),
            list(choices),
            partial(save, name),
            "Detect",
            format_func=text,
            **options,
        )

    with st.container(horizontal=True):
        if table is None or table.format == "CSV":
            choose("Encoding", "encoding", {each: each for each in ENCODINGS})
            choose("Separator", "separator", dict(SEPARATORS))
        choose("Decimal mark", "decimal", {".": "Point (1.5)", ",": "Comma (1,5)"})
        if table is None or table.format in ("CSV", "Excel"):
            controls.bound(
                st.number_input,
                "Header row",
                f"{source}-header_row",
                given.header_row,
                partial(save, "header_row"),
                min_value=1,
                step=1,
                placeholder="Detect",
            )
        if table is None or table.sheets:
            choose(
                "Sheet",
                "sheet",
                {each: each for each in table.sheets} if table else {},
                accept_new_options=table is None,
            )
    controls.bound(
        st.text_input,
        "Text that means missing, separated by semicolons",
        f"{source}-missing",
        "; ".join(given.missing or []),
        lambda text: save("missing", [each.strip() for each in text.split(";") if each.strip()] or None),
        placeholder="Detect",
    )
    if table:
        _token_choices(source, table, given, partial(save, "missing_by_column"))


def _token_choices(source: Source, table: Table, given: ReadOptions, save: Callable[[Any], None]) -> None:
    for column, tokens in list(table.tokens.items())[:_MOST_TOKEN_COLUMNS]:
        controls.bound(
            st.multiselect,
            f"In {display.plain(column)}, these mean missing (the rest are categories)",
            f"{source}-tokens-{column}",
            [token for token, is_missing in tokens.items() if is_missing],
            partial(lambda column, chosen: save({**given.missing_by_column, column: chosen}), column),
            options=list(tokens),
            placeholder="None of them",
        )
