"""The kinds of outcome. One record says all that differs between them, and other code asks the record."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Literal

from ecweights.core.measures import Measure
from ecweights.core.outcomes.endpoint import Endpoint
from ecweights.core.outcomes.means import Binary, Continuous
from ecweights.core.outcomes.rates import Rate
from ecweights.core.outcomes.survival.time_to_event import CompetingRisks, TimeToEvent
from ecweights.plan import Plan


@dataclass(frozen=True, eq=False)
class Words:
    """What pages and reports call a kind of outcome.

    The templates may hold {name}, the outcome's own name; {unit}; {in_unit}, such as " in days"; {event} and
    {competing}, the values that mark those events; {from_start}, such as " from diagnosis"; and {horizon}.
    """

    label: str  # For a sentence such as "... is not available for a time to event".
    description: str  # To follow "The outcome is".
    quantities: Mapping[str, str]  # What each measure compares, to follow "the".
    named_by: Literal["label", "event_value", "nothing"]  # Where its name comes from, until the user gives one.
    unit_from: Literal["brackets", "time", "exposure", "nothing"]  # And its unit.
    # The two sides of no effect on a forest plot. The spaces that do not break keep each comparison on one line.
    sides: tuple[str, str] = ("{name} less\xa0likely", "{name} more\xa0likely")
    outcome_model: str = ""  # The augmented estimator's, for the methods.
    no_ratio: tuple[str, str] = ("", "")  # Why a ratio may not be estimable, and what to read instead.
    predictors: tuple[str, ...] = ("the outcome",)  # What stands for it when covariates are imputed.
    curves: str = ""  # The title of its curves.
    curves_in_methods: str = ""
    ending: str = "the event"  # What ends a patient's follow-up without censoring it.


@dataclass(frozen=True, eq=False)
class Kind:
    """A kind of outcome. Higher layers hold its reader and its sections, under the names that stand here."""

    name: str
    endpoint: type[Endpoint]  # Its arithmetic, its measures and the scale of its bias.
    words: Words
    reader: Literal["number_or_event", "time_to_event", "count"]
    roles: tuple[str, ...] = ()  # The plan's fields for the columns that it needs beside `outcome`.
    marks: tuple[str, ...] = ()  # What else the plan must state for an outcome to be of this kind.
    settings: tuple[str, ...] = ()  # The plan's fields that only some kinds take.
    sections: tuple[str, ...] = ()  # Those of its own, beside the estimates.
    counts_events: bool = False
    has_competing_event: bool = False  # Its curves then rise, as cumulative incidence, and there are two sets.
    has_sandwich: bool = True
    can_impute: bool = True  # The outcome itself, that is. Covariates always can be.
    can_simulate: bool = True

    @property
    def measures(self) -> tuple[Measure, ...]:
        return self.endpoint.measures

    @property
    def bias_measure(self) -> Measure:
        return self.endpoint.bias_measure

    @property
    def is_timed(self) -> bool:
        """Whether the outcome is a time of follow-up, which is compared up to a horizon."""
        return "horizon" in self.settings


CONTINUOUS = Kind(
    "continuous",
    Continuous,
    Words(
        label="a measurement",
        description="{name}, a measurement{in_unit}",
        quantities={"mean_difference": "mean {name}"},
        named_by="label",
        unit_from="brackets",
        sides=("Lower {name}", "Higher {name}"),
        outcome_model="linear",
    ),
    reader="number_or_event",
)
BINARY = Kind(
    "binary",
    Binary,
    Words(
        label="a yes/no outcome",
        description="{name}, marked by {event}",
        quantities={
            "risk_difference": "chance of {name}",
            "risk_ratio": "chance of {name}",
            "odds_ratio": "odds of {name}",
        },
        named_by="event_value",
        unit_from="nothing",
        outcome_model="logistic",
        no_ratio=(
            "an arm's estimated risk is not between 0 and 1, as when it has no events",
            "Use the risk difference.",
        ),
    ),
    reader="number_or_event",
    counts_events=True,
)
SURVIVAL = Kind(
    "survival",
    TimeToEvent,
    Words(
        label="a time to event",
        description="the time{in_unit}{from_start} to {name}, marked by {event}",
        quantities={
            "survival_difference": "share free of {name} at {horizon}",
            "rmst_difference": "mean time free of {name} up to {horizon}",
            "hazard_ratio": "hazard of {name}",
        },
        named_by="nothing",
        unit_from="time",
        no_ratio=("one arm has no event while the other is still followed", "Read the survival difference."),
        predictors=("the event indicator", "the Nelson–Aalen cumulative hazard"),
        curves="Survival curves",
        curves_in_methods="Survival, its median and restricted mean survival time came from weighted Kaplan–Meier "
        "curves, and the hazard ratio from a weighted Cox model with Breslow's ties.",
    ),
    reader="time_to_event",
    roles=("event",),
    settings=("horizon", "entry", "censoring"),
    sections=("curves", "follow_up", "hazards"),
    counts_events=True,
    has_sandwich=False,
    can_impute=False,
)
COMPETING_RISKS = replace(
    SURVIVAL,
    name="competing_risks",
    endpoint=CompetingRisks,
    words=replace(
        SURVIVAL.words,
        label="a time to event with competing risks",
        description=SURVIVAL.words.description + ", with {competing} as a competing event",
        quantities={
            "incidence_difference": "chance of {name} by {horizon}",
            "time_lost_difference": "mean time lost to {name} up to {horizon}",
            "hazard_ratio": "cause-specific hazard of {name}",
        },
        no_ratio=(SURVIVAL.words.no_ratio[0], "Read the incidence difference."),
        predictors=("each event's indicator", "each event's Nelson–Aalen cumulative hazard"),
        curves="Cumulative incidence",
        curves_in_methods="The cumulative incidence of the event and of the competing event came from weighted "
        "Aalen–Johansen curves, and the time lost to the event from the area under its curve. The cause-specific "
        "hazard ratio came from a weighted Cox model with Breslow's ties, among patients who had had neither event.",
        ending="either event",
    ),
    marks=("any_competing_value",),
    has_competing_event=True,
    can_simulate=False,
)
RATE = Kind(
    "rate",
    Rate,
    Words(
        label="a count over a time at risk",
        description="the number of {name}, as a rate {unit}",
        quantities={"rate_ratio": "rate of {name}", "rate_difference": "rate of {name}"},
        named_by="label",
        unit_from="exposure",
        sides=("Fewer {name}", "More {name}"),
        no_ratio=("one arm has no event", "Read the rate difference."),
        predictors=("the count", "the time at risk"),
    ),
    reader="count",
    roles=("exposure",),
    sections=("counts",),
    counts_events=True,
    can_impute=False,
    can_simulate=False,
)

KINDS = {kind.name: kind for kind in (CONTINUOUS, BINARY, SURVIVAL, COMPETING_RISKS, RATE)}
MEASURES = {measure.name: measure for kind in KINDS.values() for measure in kind.measures}


def possible_kinds(plan: Plan) -> list[Kind]:
    """The kinds that the plan's roles allow. Only the data tell a measurement from a yes/no outcome."""
    needs = {kind: (*kind.roles, *kind.marks) for kind in KINDS.values()}
    fitting = [kind for kind, fields in needs.items() if all(getattr(plan, name) not in (None, "") for name in fields)]
    most = max(len(needs[kind]) for kind in fitting)
    return [kind for kind in fitting if len(needs[kind]) == most]


def kind_of(plan: Plan) -> Kind:
    """The kind of the plan's outcome, as far as its roles tell. A measurement stands for a yes/no outcome too."""
    return possible_kinds(plan)[0]
