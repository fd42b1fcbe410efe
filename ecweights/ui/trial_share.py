"""The slider that moves the ATI between the external population and the trial's."""

import streamlit as st

from ecweights.core.arrays import Sizes
from ecweights.ui import controls, display
from ecweights.ui.workspace import workspace


def slider(sizes: Sizes) -> None:
    work = workspace()
    chosen, by_size = work.plan.trial_share, round(100 * sizes.trial / sizes.total)
    # The label is fixed and the fold is keyed, so that it stays open while the slider moves.
    with st.expander("Choose the ATI's mixture of the two sources", chosen is not None, key="trial-share-fold"):
        with st.container(horizontal=True, vertical_alignment="center", gap="medium"):
            controls.bound(
                st.slider,
                "The trial's share of the ATI: 0% is the external population, and 100% the trial's",
                "trial-share",
                by_size if chosen is None else round(100 * chosen),
                lambda percent: work.change(trial_share=percent / 100),
                min_value=0,
                max_value=100,
                format="%d%%",
            )
            st.button(
                "Back to the default", on_click=work.change, kwargs={"trial_share": None}, disabled=chosen is None
            )
        display.small(
            f"By default each patient counts once, which gives the trial {by_size}%. "
            "The share changes whom the ATI is about, so choose it before you see the outcomes."
        )
