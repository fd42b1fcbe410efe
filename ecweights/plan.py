"""Every choice of an analysis, validated and frozen."""

from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, ValidationError, field_validator, model_validator

from ecweights import limits
from ecweights.errors import InputError

Value = str | bool | int | float
Share = Annotated[float, Field(ge=0, le=1)]
Borrowing = Literal["size", "ess"] | Share
Estimator = Literal["weighting", "augmented"]
Source = Literal["trial", "external"]
OutcomeKind = Literal["continuous", "binary", "survival"]
MeasureName = Literal[
    "mean_difference",
    "risk_difference",
    "risk_ratio",
    "odds_ratio",
    "survival_difference",
    "rmst_difference",
    "hazard_ratio",
]


class Settings(BaseModel):
    """Frozen settings whose faults are `InputError`s, like all bad input."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    def __init__(self, /, **fields: Any) -> None:
        try:
            super().__init__(**fields)
        except ValidationError as error:
            raise InputError(f"{type(self).__name__}: {_describe(error)}.", "Correct it and try again.") from None

    def replace(self, **changes: Any) -> Self:
        """A validated copy with some fields changed."""
        return type(self)(**{**dict(self), **changes})


def _describe(error: ValidationError) -> str:
    faults: dict[str, list[str]] = {}
    for fault in error.errors():
        inner = fault.get("ctx", {}).get("error")
        message = inner.cause.rstrip(".") if isinstance(inner, InputError) else str(inner or fault["msg"])
        if fault["type"] == "extra_forbidden":
            message = "there is no such setting"
        faults.setdefault(str(fault["loc"][0]) if fault["loc"] else "", []).append(message[0].lower() + message[1:])
    return "; ".join(
        (f"{field}: " if field else "") + ", or ".join(dict.fromkeys(messages)) for field, messages in faults.items()
    )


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
    """Keep the rows whose `column` is one of `keep`, or lies from `minimum` to `maximum`."""

    column: str
    source: Source | Literal["both"] = "both"
    keep: list[Value] | None = None
    minimum: float | None = None
    maximum: float | None = None

    @model_validator(mode="after")
    def _has_one_rule(self) -> Self:
        if (self.keep is None) == (self.minimum is None and self.maximum is None):
            raise ValueError("give either the values to keep, or a minimum and/or a maximum")
        if self.minimum is not None and self.maximum is not None and self.minimum > self.maximum:
            raise ValueError("the minimum is above the maximum")
        return self


class Plan(Settings):
    """What to analyse and how. Columns go by their names in the trial file; docs/reference.md explains each field."""

    # Columns
    outcome: str | None = None
    covariates: list[str] = Field(default_factory=list)
    treatment: str | None = None
    treated: Value | None = None
    control: Value | None = None
    source: str | None = None
    trial: Value | None = None
    event: str | None = None
    event_value: Value | None = None
    external_event_value: Value | None = None
    patient_id: str | None = None

    # Reconciling the two files
    external_columns: dict[str, str] = Field(default_factory=dict)
    external_levels: dict[str, dict[str, Value]] = Field(default_factory=dict)
    external_factors: dict[str, Annotated[float, Field(gt=0)]] = Field(default_factory=dict)
    types: dict[str, Literal["numeric", "categorical"]] = Field(default_factory=dict)
    labels: dict[str, str] = Field(default_factory=dict)
    missing_codes: dict[str, list[float]] = Field(default_factory=dict)
    stray_text: dict[str, Literal["missing", "number"]] = Field(default_factory=dict)

    # Who is analysed
    filters: list[Filter] = Field(default_factory=list)
    missing: Literal["exclude", "indicator"] = "exclude"
    treated_externals: Literal["refuse", "exclude"] = "refuse"

    # The propensity model
    propensity: Literal["logistic", "boosting"] = "logistic"
    transforms: dict[str, Literal["log", "square", "spline"]] = Field(default_factory=dict)
    interactions: list[tuple[str, str]] = Field(default_factory=list)
    trim: tuple[Share, Share] | None = None

    # The estimate
    horizon: Annotated[float, Field(gt=0)] | None = None
    borrowing: Borrowing = "size"
    estimator: Estimator = "weighting"
    interval: Literal["sandwich", "bootstrap"] | None = None
    replicates: Annotated[int, Field(ge=20, le=limits.BOOTSTRAP_REPLICATES)] = 1000
    seed: Annotated[int, Field(ge=0, lt=2**32)] = 1

    # The team's decision
    primary_estimand: Literal["ATI", "ATT", "ATO", "ATEC"] | None = None
    primary_measure: MeasureName | None = None
    rationale: str = ""
    intercurrent_events: str = ""

    @field_validator("treated", "control", "trial", "event_value", "external_event_value", mode="before")
    @classmethod
    def _unwrap_numpy(cls, value: Any) -> Any:
        return value.item() if hasattr(value, "item") else value

    @field_validator("external_levels", mode="before")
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

    def label(self, column: str) -> str:
        return self.labels.get(column) or column

    def without_outcome(self) -> Self:
        """The same plan for the design stage, which reads no outcome."""
        return self.replace(outcome=None, event=None, event_value=None, external_event_value=None, horizon=None)

    def with_covariates(self, covariates: list[str]) -> Self:
        """Other covariates, less the model terms that used a removed one."""
        return self.replace(
            covariates=covariates,
            transforms={name: form for name, form in self.transforms.items() if name in covariates},
            interactions=[pair for pair in self.interactions if set(pair) <= set(covariates)],
        )
