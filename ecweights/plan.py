"""Every choice of an analysis, validated and frozen."""

from collections.abc import Iterator, Mapping
from datetime import date
from enum import Enum, IntEnum, auto
from typing import Annotated, Any, Literal, Self, TypeVar

from pydantic import BaseModel, ConfigDict, Field, ValidationError, field_validator, model_validator

from ecweights import limits
from ecweights.errors import InputError, quoted

Value = str | bool | int | float
Values = Value | Annotated[list[Value], Field(min_length=1)]
Code = Annotated[float | str, Field(union_mode="left_to_right")]
DateOrder = Literal["day_first", "month_first", "year_first"]
Share = Annotated[float, Field(ge=0, le=1)]
Borrowing = Literal["size", "ess", "adaptive", "bounded", "hierarchical"] | Share
Estimator = Literal["weighting", "augmented"]
Source = Literal["trial", "external"]
Changes = dict[str, Any]  # The fields in which one plan differs from another.
MeasureName = Literal[
    "mean_difference",
    "risk_difference",
    "risk_ratio",
    "odds_ratio",
    "survival_difference",
    "rmst_difference",
    "hazard_ratio",
    "incidence_difference",
    "time_lost_difference",
    "rate_ratio",
    "rate_difference",
]
MOST_ENDPOINTS = 12
# What a value must be, by the start of the name that Pydantic gives to the fault. The first that fits is used.
_REQUIREMENTS = {
    "greater_than_equal": "at least {ge:,.15g}",
    "greater_than": "above {gt:,.15g}",
    "less_than_equal": "at most {le:,.15g}",
    "less_than": "below {lt:,.15g}",
    "literal": "{expected}",
    "too_short": "a list of at least {min_length}",
    "too_long": "a list of at most {max_length}",
    "missing": "given in full",
    "finite": "a finite number",
    "float": "a number",
    "int": "a whole number",
    "bool": "true or false",
    "string": "text",
    "date": "a date such as 2020-12-31",
    "list": "a list",
    "tuple": "a list",
    "dict": "a set of names, each with its value",
    "model": "a set of names, each with its value",
}


def as_list(values: Values | None) -> list[Value]:
    return values if isinstance(values, list) else [] if values is None else [values]


class Settings(BaseModel):
    """Frozen settings whose faults are `InputError`s, like all bad input."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    def __init__(self, /, **fields: Any) -> None:
        try:
            super().__init__(**fields)
        except ValidationError as error:
            raise _describe(error) from None

    def __repr_args__(self) -> Iterator[tuple[str, Any]]:
        """The settings that differ from their defaults, which are all that a repr needs."""
        for name, field in type(self).model_fields.items():
            if field.is_required() or getattr(self, name) != field.get_default(call_default_factory=True):
                yield name, getattr(self, name)

    def replace(self, **changes: Any) -> Self:
        """A validated copy with some fields changed."""
        return type(self)(**{**dict(self), **changes})


def _describe(error: ValidationError) -> InputError:
    """The validator's faults as plain sentences, with the first field at fault."""
    by_field: dict[str, list[Any]] = {}
    for fault in error.errors():
        by_field.setdefault(str(fault["loc"][0]) if fault["loc"] else "", []).append(fault)
    field, faults = next(iter(by_field.items()))
    if not field and isinstance(inner := faults[0].get("ctx", {}).get("error"), InputError):
        return InputError(*inner.args)
    sentences = [_sentence(name, faults) for name, faults in by_field.items()]
    return InputError(" ".join(sentences), "Correct it and try again.", field)


def _sentence(field: str, faults: list[Any]) -> str:
    """What is wrong with one field. A field that takes several types has a fault for each."""
    setting, fault = quoted(field.replace("_", " ")), faults[0]
    if fault["type"] == "extra_forbidden":
        return f"There is no such setting as {quoted(field)}."
    if fault["type"] != "value_error":
        return f"The setting {setting} must be {', or '.join(dict.fromkeys(map(_requirement, faults)))}."
    inner = fault["ctx"]["error"]
    text = (inner.cause if isinstance(inner, InputError) else str(inner)).rstrip(".")
    return f"In {setting}, {text[0].lower()}{text[1:]}." if field else f"{text[0].upper()}{text[1:]}."


def _requirement(fault: Any) -> str:
    known = (words for start, words in _REQUIREMENTS.items() if fault["type"].startswith(start))
    return next(known, "of another form").format(**fault.get("ctx", {}))


class ReadOptions(Settings):
    """How to read one file. Whatever is left out is detected."""

    encoding: str | None = None
    separator: str | None = None
    decimal: Literal[".", ","] | None = None
    header_row: Annotated[int, Field(ge=1)] | None = None
    sheet: str | None = None
    missing: list[str] | None = None
    missing_by_column: dict[str, list[str]] = Field(default_factory=dict)


class Filter(Settings):
    """Keep the rows whose `column` is one of `keep`, is none of `drop`, or lies from `minimum` to `maximum`.

    In `keep` and `drop`, None stands for a blank.
    """

    column: str
    source: Source | Literal["both"] = "both"
    keep: list[Value | None] | None = None
    drop: list[Value | None] | None = None
    minimum: float | date | None = None
    maximum: float | date | None = None

    @property
    def has_dates(self) -> bool:
        return isinstance(self.minimum, date) or isinstance(self.maximum, date)

    @model_validator(mode="after")
    def _has_one_rule(self) -> Self:
        limits: list[Any] = [limit for limit in (self.minimum, self.maximum) if limit is not None]
        if (self.keep is not None) + (self.drop is not None) + bool(limits) != 1:
            raise ValueError("give either the values to keep, the values to drop, or a minimum and/or a maximum")
        if len({isinstance(limit, date) for limit in limits}) > 1:
            raise ValueError("one limit is a date and the other a number")
        if limits != sorted(limits):
            raise ValueError("the minimum is above the maximum")
        return self


class Stage(IntEnum):
    """The steps of an analysis, in order. A change to a field redoes the step that reads it, and those after."""

    COHORT = 1
    WEIGHTS = 2
    FIT = 3
    ESTIMATES = 4
    REPORT = 5


class Tag(Enum):
    """What else there is to know about a field. Lists of fields are derived from these, and never kept by hand."""

    COLUMN = auto()  # It names a column that the analysis reads for every patient.
    OUTCOME = auto()  # It tells how to read the outcome, so the design stage goes without it.
    ENDPOINT = auto()  # It means something for one outcome only, as a margin does.
    RULE = auto()  # It belongs to the borrowing rule.
    LABEL = auto()  # It only changes what something is called.
    READING = auto()  # It says what the files' cells mean, so a change to it is a correction and not an alternative.


Setting = TypeVar("Setting")
ForCohort = Annotated[Setting, Stage.COHORT]
ForWeights = Annotated[Setting, Stage.WEIGHTS]
ForFit = Annotated[Setting, Stage.FIT]
ForEstimates = Annotated[Setting, Stage.ESTIMATES]
ForReport = Annotated[Setting, Stage.REPORT]
Reading = Annotated[Setting, Stage.COHORT, Tag.READING]
OutcomeColumn = Annotated[ForCohort[str | None], Tag.COLUMN, Tag.OUTCOME, Tag.ENDPOINT]
OutcomeValues = Annotated[ForCohort[Values | None], Tag.OUTCOME, Tag.ENDPOINT]


class Method(Settings):
    """How to weight, borrow and judge: the settings that a plan shares with a simulation."""

    propensity: ForWeights[Literal["logistic", "boosting", "entropy"]] = "logistic"
    estimator: ForFit[Estimator] = "weighting"
    borrowing: Annotated[ForEstimates[Borrowing], Tag.RULE] = "size"
    bias_bound: Annotated[ForEstimates[Annotated[float, Field(ge=0)] | None], Tag.RULE, Tag.ENDPOINT] = None
    prior_agreement: Annotated[ForEstimates[float], Field(gt=0, lt=1), Tag.RULE] = 0.5
    confidence: Annotated[ForEstimates[float], Field(ge=0.5, lt=1)] = 0.95
    margin: Annotated[ForEstimates[float | None], Tag.ENDPOINT] = None

    @property
    def borrows_nothing(self) -> bool:
        return self.borrowing == 0

    @property
    def is_bayesian(self) -> bool:
        """Whether the rule judges the bias from the data, and so gives credible intervals and takes no bound."""
        return self.borrowing in ("adaptive", "hierarchical")

    def method(self) -> "Method":
        """These settings alone, without those of a subclass."""
        return Method(**{name: getattr(self, name) for name in Method.model_fields})


class Plan(Method):
    """What to analyse and how. Columns go by their names in the trial file; docs/reference.md explains each field.

    Each field's type names the first stage that reads it, and has its tags.
    """

    # Columns
    outcome: OutcomeColumn = None
    covariates: ForCohort[list[str]] = Field(default_factory=list)
    treatment: Annotated[ForCohort[str | None], Tag.COLUMN] = None
    treated: ForCohort[Values | None] = None
    control: ForCohort[Values | None] = None
    source: Annotated[ForCohort[str | None], Tag.COLUMN] = None
    trial: ForCohort[Value | None] = None
    event: OutcomeColumn = None
    event_value: OutcomeValues = None
    external_event_value: OutcomeValues = None
    competing_value: OutcomeValues = None
    external_competing_value: OutcomeValues = None
    exposure: OutcomeColumn = None
    start: OutcomeColumn = None
    patient_id: ForCohort[str | None] = None
    entry: OutcomeColumn = None
    external_site: Annotated[ForCohort[str | None], Tag.COLUMN] = None

    # Reconciling the two files
    external_columns: Reading[dict[str, str]] = Field(default_factory=dict)
    external_levels: Reading[dict[str, dict[str, Value]]] = Field(default_factory=dict)
    external_factors: Reading[dict[str, Annotated[float, Field(gt=0)]]] = Field(default_factory=dict)
    types: ForCohort[dict[str, Literal["numeric", "categorical"]]] = Field(default_factory=dict)
    labels: Annotated[ForCohort[dict[str, str]], Tag.LABEL] = Field(default_factory=dict)
    missing_codes: Reading[dict[str, list[Code]]] = Field(default_factory=dict)
    stray_text: Reading[dict[str, Literal["missing", "number"]]] = Field(default_factory=dict)
    blanks_mean: ForCohort[dict[str, Value | None]] = Field(default_factory=dict)
    merged_levels: ForCohort[dict[str, dict[str, Value]]] = Field(default_factory=dict)
    date_order: Reading[dict[Source, DateOrder]] = Field(default_factory=dict)
    confirmed: Reading[dict[str, list[str]]] = Field(default_factory=dict)

    # Who is analysed
    filters: ForCohort[list[Filter]] = Field(default_factory=list)
    missing: ForCohort[Literal["exclude", "indicator", "impute"]] = "exclude"
    imputations: ForWeights[Annotated[int, Field(ge=2, le=200)]] = 20
    treated_externals: ForCohort[Literal["refuse", "exclude"]] = "refuse"

    # The propensity model
    transforms: ForWeights[dict[str, Literal["log", "square", "spline"]]] = Field(default_factory=dict)
    interactions: ForWeights[list[tuple[str, str]]] = Field(default_factory=list)
    trial_share: ForWeights[Share | None] = None
    trim: ForWeights[tuple[Share, Share] | None] = None

    # The estimate
    horizon: Annotated[ForFit[Annotated[float, Field(gt=0)] | None], Tag.OUTCOME, Tag.ENDPOINT] = None
    site_spread: Annotated[ForEstimates[Annotated[float, Field(gt=0)] | None], Tag.RULE] = None
    censoring: ForFit[Literal["independent", "weighted"]] = "independent"
    interval: ForFit[Literal["sandwich", "bootstrap"] | None] = None
    replicates: ForFit[Annotated[int, Field(ge=20, le=limits.BOOTSTRAP_REPLICATES)]] = 1000
    seed: ForWeights[Annotated[int, Field(ge=0, lt=2**32)]] = 1
    better: Annotated[ForReport[Literal["higher", "lower"] | None], Tag.ENDPOINT] = None
    subgroups: ForReport[list[str]] = Field(default_factory=list)
    subgroup_cuts: ForReport[dict[str, list[float]]] = Field(default_factory=dict)
    endpoints: Annotated[ForReport[dict[str, Changes]], Tag.OUTCOME] = Field(
        default_factory=dict, max_length=MOST_ENDPOINTS
    )

    # The team's decision
    primary_estimand: ForReport[Literal["ATI", "ATT", "ATO", "ATEC"] | None] = None
    primary_measure: Annotated[ForEstimates[MeasureName | None], Tag.ENDPOINT] = None
    title: ForReport[str] = ""
    rationale: ForReport[str] = ""
    intercurrent_events: ForReport[str] = ""
    comparability: ForReport[dict[str, dict[str, str]]] = Field(default_factory=dict)
    outcome_name: Annotated[ForReport[str], Tag.ENDPOINT] = ""
    outcome_unit: Annotated[ForReport[str], Tag.ENDPOINT] = ""

    @field_validator(
        "treated",
        "control",
        "trial",
        "event_value",
        "external_event_value",
        "competing_value",
        "external_competing_value",
        mode="before",
    )
    @classmethod
    def _unwrap_numpy(cls, value: Any) -> Any:
        if isinstance(value, list | tuple):
            return [cls._unwrap_numpy(item) for item in value]
        return value.tolist() if hasattr(value, "tolist") else value

    @field_validator("external_levels", "merged_levels", mode="before")
    @classmethod
    def _levels_as_text(cls, pairs: Any) -> Any:
        """JSON keys are text, so {1: "M"} is stored as {"1": "M"}."""
        if isinstance(pairs, dict) and all(isinstance(levels, dict) for levels in pairs.values()):
            return {column: {str(old): new for old, new in levels.items()} for column, levels in pairs.items()}
        return pairs

    @field_validator("trim")
    @classmethod
    def _trim_is_ordered(cls, trim: tuple[float, float] | None) -> tuple[float, float] | None:
        if trim and trim[0] >= trim[1]:
            raise ValueError("the lowest score to keep must be below the highest")
        return trim

    @field_validator("endpoints")
    @classmethod
    def _endpoints_are_plans(cls, endpoints: dict[str, Changes]) -> dict[str, Changes]:
        """Each endpoint's fields, checked and in the form in which they are saved."""
        checked = {}
        for name, fields in endpoints.items():
            if not name.strip():
                raise ValueError("each endpoint needs a name")
            if not fields.get("outcome") or fields.get("endpoints"):
                raise ValueError(f"{quoted(name)} must name its own outcome, and cannot have further endpoints")
            try:
                checked[name] = Plan(**fields).model_dump(mode="json", include=set(fields) - {"endpoints"})
            except InputError as error:
                raise ValueError(f"{quoted(name)} has a fault. {error.cause}") from None
        return checked

    @model_validator(mode="after")
    def _no_endpoint_is_a_covariate(self) -> Self:
        """Checked here, since the design stage reads the covariates and is not told of the endpoints."""
        for name, fields in self.endpoints.items():
            results = {fields[role].casefold() for role in self.result_roles() if fields.get(role)}
            further = (column for other in self.endpoints.values() for column in other.get("covariates", []))
            for column in (*self.covariates, *further):
                if column.casefold() in results:
                    cause = f"{quoted(column)} is read for the endpoint {quoted(name)}, and cannot be a covariate."
                    raise InputError(cause, "Remove the covariate or that endpoint.", "covariates")
            for column in fields.get("covariates", []):
                if column in (getattr(self, role) for role in self.result_roles()):
                    cause = f"{quoted(column)} is read for the primary endpoint, and cannot be a covariate."
                    raise InputError(cause, f"Remove it from the covariates of {quoted(name)}.", "endpoints")
        return self

    @classmethod
    def result_roles(cls) -> list[str]:
        """The roles of the columns that say what happened. A start or an entry may be known at baseline."""
        return [role for role in cls.tagged(Tag.COLUMN, Tag.OUTCOME) if role not in ("start", "entry")]

    @classmethod
    def fields_up_to(cls, stage: Stage) -> set[str]:
        """The fields on which a stage's result depends."""
        declared = {
            name: next(tag for tag in field.metadata if isinstance(tag, Stage))
            for name, field in cls.model_fields.items()
        }
        return {name for name, first in declared.items() if first <= stage}

    @classmethod
    def tagged(cls, *tags: Tag) -> list[str]:
        """The fields that have all these tags."""
        return [name for name, field in cls.model_fields.items() if all(tag in field.metadata for tag in tags)]

    @classmethod
    def defaults(cls, tag: Tag) -> dict[str, Any]:
        """The changes that take every field with this tag back to its default."""
        return {name: cls.model_fields[name].get_default(call_default_factory=True) for name in cls.tagged(tag)}

    @property
    def outcome_columns(self) -> list[str]:
        """Every column from which an outcome is read, the further endpoints' included."""
        roles = self.tagged(Tag.COLUMN, Tag.OUTCOME)
        return [fields[role] for fields in (vars(self), *self.endpoints.values()) for role in roles if fields.get(role)]

    @property
    def columns(self) -> list[str]:
        """Every column that has a role, and then the covariates."""
        return [*(column for role in self.tagged(Tag.COLUMN) if (column := getattr(self, role))), *self.covariates]

    def stage_key(self, stage: Stage) -> str:
        """Text that differs between two plans whenever that stage's result may.

        Labels change no fit. The rule is applied last, but imputation and the outcome model read no external outcome
        if nothing is borrowed, so they depend on that much of it.
        """
        fields = self.fields_up_to(stage)
        if Stage.WEIGHTS <= stage <= Stage.ESTIMATES:
            fields -= set(self.tagged(Tag.LABEL))
        settings = self.model_dump_json(include=fields)
        imputes = self.missing == "impute" and stage >= Stage.WEIGHTS
        regresses = self.estimator == "augmented" and stage >= Stage.FIT
        return f"{settings} within the trial" if self.borrows_nothing and (imputes or regresses) else settings

    def label(self, column: str) -> str:
        return self.labels.get(column) or column

    def with_item(self, setting: str, key: str, value: Any) -> dict[str, Any]:
        """The change that sets one entry of a setting such as `types`."""
        return {setting: {**getattr(self, setting), key: value}}

    def event_values(self, source: Source) -> list[Value]:
        own = self.external_event_value if source == "external" else None
        return as_list(self.event_value if own is None else own)

    @property
    def any_competing_value(self) -> Values | None:
        return self.external_competing_value if self.competing_value is None else self.competing_value

    def competing_values(self, source: Source) -> list[Value]:
        """The values that mark a competing event. A file that has its own code for the event inherits none."""
        if source == "trial":
            return as_list(self.competing_value)
        shares_codes = self.event_values("external") == self.event_values("trial")
        inherited = self.competing_value if shares_codes else None
        return as_list(inherited if self.external_competing_value is None else self.external_competing_value)

    def variant(self, changes: Mapping[str, Any]) -> Self:
        """Another analysis of the same files: this plan with some changes, and with no further endpoints."""
        return self.replace(**{**changes, "endpoints": {}})

    def changes_from(self, base: "Plan") -> Changes:
        """The changes that make this plan a variant of `base`, in the form in which they are saved."""
        own, theirs = (plan.model_dump(mode="json", exclude={"endpoints"}) for plan in (self, base))
        return {name: value for name, value in own.items() if value != theirs[name]}

    def without_outcome(self) -> Self:
        """The same plan for the design stage, which reads no outcome."""
        return self.replace(**self.defaults(Tag.OUTCOME))

    def with_covariates(self, covariates: list[str]) -> Self:
        """Other covariates, less the model terms that used a removed one."""
        return self.replace(
            covariates=covariates,
            transforms={name: form for name, form in self.transforms.items() if name in covariates},
            interactions=[pair for pair in self.interactions if set(pair) <= set(covariates)],
        )
