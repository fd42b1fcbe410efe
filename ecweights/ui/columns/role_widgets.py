"""The widgets that give a column its role, with the mark on a guess and values as the file spells them."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import streamlit as st

from ecweights.cohort.values import levels
from ecweights.kinds import kind_of
from ecweights.plan import Plan, as_list
from ecweights.ui import controls
from ecweights.ui.workspace import workspace

# Otherwise a browser that draws an unanswered widget again picks its first option, and sends that as the user's answer.
UNANSWERED: dict[str, Any] = {"index": None}


def spelled(value: Any, choices: Sequence[str]) -> str | None:
    """A plan's value as the file spells it: 1 or True may be "Yes" there."""
    if value is None:
        return None
    return next(iter(levels.among(choices, [value])), str(value))


def marked(label: str, role: str) -> str:
    return f"{label} :orange-badge[guess]" if role in workspace().guessed_roles() else label


def several(label: str, setting: str, names: Mapping[str, str], save: Callable[[Any], object], **options: Any) -> None:
    """A multiselect for a setting that takes one value or a list."""
    chosen = list(dict.fromkeys(spelled(value, list(names)) for value in as_list(getattr(workspace().plan, setting))))
    controls.bound(
        st.multiselect,
        marked(label, setting),
        f"several-{setting}",
        chosen,
        lambda values: save(values[0] if len(values) == 1 else values or None),
        options=list(dict.fromkeys([*names, *chosen])),
        format_func=lambda value: names.get(value, value),
        placeholder="Choose one or more",
        wrap=True,
        **options,
    )


def kind_columns(plan: Plan) -> list[str]:
    """The outcome's column, and those that make it its kind, such as the event column of a time."""
    return [column for role in ("outcome", *kind_of(plan).roles) if (column := getattr(plan, role))]


def event_column(plan: Plan) -> str | None:
    """The column to which the plan's event value refers."""
    return plan.event or plan.outcome


class Roles:
    """The widgets that give columns their roles in the workspace's plan. A subclass edits another plan."""

    key_prefix = ""

    @property
    def plan(self) -> Plan:
        return workspace().plan

    def change(self, **fields: Any) -> None:
        workspace().change(**fields)

    def label(self, text: str, role: str) -> str:
        return marked(text, role)

    def set_covariates(self, names: list[str]) -> None:
        self.change(**dict(self.plan.with_covariates(names)))

    def assign(self, role: str, column: str | None, **also: Any) -> None:
        """Give a column a role. It then stops being a covariate."""
        self.set_covariates([name for name in self.plan.covariates if name != column])
        self.change(**{role: column}, **also)

    def select(
        self,
        text: str,
        role: str,
        choices: Sequence[str],
        save: Callable[[Any], object],
        none: str = "",
        **options: Any,
    ) -> None:
        """A selectbox for one role. `none` names the empty choice."""
        key = self.key_prefix + role.replace("_", "-")
        controls.select(self.label(text, role), key, getattr(self.plan, role), choices, save, none, **options)

    def select_covariates(self, text: str, columns: Sequence[str], **options: Any) -> None:
        """A list of the covariates, which offers those `columns` that have no other role."""
        plan = self.plan
        taken = (*kind_columns(plan), plan.treatment, plan.source, plan.patient_id)
        controls.bound(
            st.multiselect,
            self.label(text, "covariates"),
            f"{self.key_prefix}covariates",
            plan.covariates,
            self.set_covariates,
            options=list(dict.fromkeys([*(name for name in columns if name not in taken), *plan.covariates])),
            **options,
        )


ROLES = Roles()
