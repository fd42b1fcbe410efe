"""The comparability table, with the fields in which the team writes one topic at a time."""

from functools import partial

import streamlit as st

from ecweights.analysis.pipeline import Results
from ecweights.present.comparability import COLUMNS, QUESTIONS, comparability_section
from ecweights.ui import controls, display
from ecweights.ui.workspace import workspace


def _write(topic: str, column: str, text: str) -> None:
    work = workspace()
    cells = {**work.plan.comparability.get(topic, {}), column: text.strip()}
    work.set_entry("comparability", topic, {name: each for name, each in cells.items() if each} or None)


def editor(results: Results) -> None:
    display.small("Regulators ask for this table. The data fill in part of it, and you may write the rest.")
    topics = {topic: f"{topic.capitalize()}. {question}" for topic, question in QUESTIONS.items()}
    topic = controls.view(st.selectbox, "Topic", "comparability", topics)
    written = workspace().plan.comparability.get(topic, {})
    with st.container(horizontal=True):
        for column, label in COLUMNS.items():
            key, save = f"comparability-{topic}-{column}", partial(_write, topic, column)
            controls.bound(st.text_input, label, key, written.get(column, ""), save, max_chars=1000)
    display.table(comparability_section(results).tables[0])
