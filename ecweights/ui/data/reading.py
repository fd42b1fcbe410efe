"""How each file was read, and the options that change it."""

from collections.abc import Callable
from functools import partial
from typing import Any

import streamlit as st

from ecweights.cohort.sources import check_not_a_summary
from ecweights.errors import InputError, counted, quoted
from ecweights.plan import ReadOptions, Source
from ecweights.present.design.cohort import preview_table
from ecweights.reading import ENCODINGS, SEPARATORS, FileTable
from ecweights.ui import controls, display, stages
from ecweights.ui.workspace import workspace

_MOST_TOKEN_COLUMNS = 30  # Each gets a widget, and a wide file would fill the page with them.


def file_report(source: Source, position: int) -> None:
    """Show what was read and how. After a refusal the reading options are open, since one may be the remedy."""
    work = workspace()
    table = None
    with st.container(border=True):
        try:
            with st.spinner("Reading"):
                table = stages.table(source, position)
        except InputError as error:
            display.notice(f"{error.cause} {error.remedy}", "error")
        else:
            role = "Combined" if work.combined else source.capitalize()
            role += f", file {position + 1}" if len(work.uploads[source]) > 1 else ""
            rows, columns = table.frame.shape
            display.answer(f"{role}: {table.name}, {counted(rows, 'row')} and {counted(columns, 'column')}")
            display.table(preview_table(table.frame, f"{role} preview", work.outcomes_hidden), download=False)
            display.small(" ".join([_how(table), *table.notes]))
            work.outcomes_seen = work.outcomes_seen or not work.outcomes_hidden
            _summary_notice(table)
        with st.expander("Change how this file is read", expanded=table is None):
            _reading_options(source, position, table)


def _summary_notice(table: FileTable) -> None:
    try:
        check_not_a_summary(table.frame, quoted(table.name))
    except InputError as error:
        display.notice(f"{error.cause} {error.remedy}", "error")


def _how(table: FileTable) -> str:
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


def _reading_options(source: Source, position: int, table: FileTable | None) -> None:
    work = workspace()
    given, file = work.records(source)[position].reading, f"{source}-{position}"

    def save(name: str, value: Any) -> None:
        work.change_file(source, position, reading=work.records(source)[position].reading.replace(**{name: value}))

    def choose(label: str, name: str, choices: dict[str, str], **options: Any) -> None:
        controls.select(
            label,
            f"{file}-{name}",
            getattr(given, name),
            list(choices),
            partial(save, name),
            "Detect",
            format_func=lambda choice: choices.get(choice, choice),
            **options,
        )

    with st.container(horizontal=True):
        if encodings := table.encodings if table else ENCODINGS:
            choose("Encoding", "encoding", {encoding: encoding for encoding in encodings})
        if table is None or table.format == "CSV":
            choose("Separator", "separator", dict(SEPARATORS))
        choose("Decimal mark", "decimal", {".": "Point (1.5)", ",": "Comma (1,5)"})
        if table is None or table.options.header_row:
            controls.bound(
                st.number_input,
                "Header row",
                f"{file}-header_row",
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
                {sheet: sheet for sheet in table.sheets} if table else {},
                accept_new_options=table is None,
            )
    controls.bound(
        st.text_input,
        "Text that means missing, separated by semicolons",
        f"{file}-missing",
        "; ".join(given.missing or []),
        lambda text: save("missing", _tokens_in(text) or None),
        placeholder="Detect",
    )
    if table:
        _token_choices(file, table, given, partial(save, "missing_by_column"))


def _tokens_in(text: str) -> list[str]:
    return [token.strip() for token in text.split(";") if token.strip()]


def _token_choices(file: str, table: FileTable, given: ReadOptions, save: Callable[[Any], None]) -> None:
    for column, tokens in list(table.tokens.items())[:_MOST_TOKEN_COLUMNS]:
        controls.bound(
            st.multiselect,
            f"In {display.plain(column)}, these mean missing (the rest are categories)",
            f"{file}-tokens-{column}",
            [token for token, is_missing in tokens.items() if is_missing],
            partial(lambda column, chosen: save({**given.missing_by_column, column: chosen}), column),
            options=list(tokens),
            placeholder="None of them",
        )
