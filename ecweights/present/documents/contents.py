"""Which sections the report holds, and which of them go on the slides."""

from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cache, partial
from pathlib import Path
from typing import TypeVar, cast

from ecweights.analysis.pipeline import Results
from ecweights.analysis.subgroups import planned_splits
from ecweights.core.comparison import HEADLINE, NAIVE_POOLING
from ecweights.errors import InputError
from ecweights.parallel import Progress, no_progress, part_of
from ecweights.present.borrowing.tipping import tipping_section
from ecweights.present.borrowing.worth import borrowing_sections
from ecweights.present.design import balance, baseline, cohort, overlap
from ecweights.present.design.comparability import comparability_section
from ecweights.present.design.missing import imputation_sections
from ecweights.present.design.populations import picture_section
from ecweights.present.documents import methods, summary
from ecweights.present.documents.kind_sections import KindSection, kind_sections
from ecweights.present.documents.report import Report, planning_report
from ecweights.present.estimates import subgroups
from ecweights.present.estimates.alternatives import PRESENT, Digest, alternatives_section
from ecweights.present.estimates.endpoints import endpoints_section
from ecweights.present.estimates.leave_out import leave_out_section
from ecweights.present.estimates.side_by_side import estimates_section, groups_section
from ecweights.present.section import Section
from ecweights.present.view import EffectView, effect_views
from ecweights.saved_plan import SavedPlan
from ecweights.simulation.planning.outlook import Outlook

Built = TypeVar("Built")
ENDINGS = (".html", ".docx", ".pptx", ".xlsx")
_COVARIATES_ON_A_SLIDE = 12


class Contents:
    """The sections of one analysis, as a report or as slides.

    `digests` are those of the pinned alternatives, and `further` those of the further endpoints. A section that takes
    refits is built once, for both files.
    """

    def __init__(
        self,
        results: Results,
        saved: SavedPlan,
        notices: Sequence[str] = (),
        digests: Mapping[str, Digest] | None = None,
        credit: str = "",
        further: Mapping[str, Digest] | None = None,
    ) -> None:
        results, self.further = results.with_yardstick, further or {}
        self.results, self.saved, self.digests, self.credit = results, saved, digests or {}, credit
        # Without a lock, the summary says already that the whole analysis is exploratory.
        self.notices = [*notices, *(summary.timing(results, saved) if saved.lock else ())]
        primary = results.plan.primary_estimand
        self.names = [*HEADLINE, "ATEC"] if primary == "ATEC" else list(HEADLINE)
        # Where there is room for one population only, it is never chosen by its result.
        self.main = primary or "ATT"
        self.examined: list[str] = [primary] if primary else self.names
        self.views = effect_views(results)
        self.title = "External-control analysis" if self.views else "External-control design report (no outcomes)"
        self._built: dict[Hashable, object] = {}

    def report(self, outlook: Outlook | None = None, progress: Progress = no_progress) -> Report:
        results, saved, names, weighting = self.results, self.saved, self.names, self.results.weighting
        picture = picture_section(self.results, names)
        effects = [estimates_section(view, names) for view in self.views]
        lock = replace(methods.lock_section(saved), warnings=summary.timing(results, saved))
        chapters: dict[str, Sequence[Section]] = {
            "Summary": summary.first_page(results, saved, names, effects[0] if effects else picture, self.notices),
            "The question": [Section("", tables=[methods.estimand_table(results, saved)]), lock],
            "Patients": [cohort.patients_section(results.cohort), comparability_section(results)],
            "Overlap": [self.overlap(), overlap.weights_section(results, names)],
            "Populations": [
                *([picture] if effects else []),
                baseline.populations_section(self.results, names),
                *(baseline.baseline_section(results, name) for name in names),
                balance.balance_section(weighting, names),
            ],
            "Missing values": imputation_sections(results, names),
            "Estimates": [*effects, *self._beside_estimates(self.views[0], part_of(progress, 0, 3))] if effects else [],
            "Endpoints": self.endpoints(),
            "Subgroups": list(self._subgroups(self.examined, part_of(progress, 1, 3))),
            "Checks": [summary.trust_section(results, names)],
            "Alternatives": self.alternatives(self.examined),
            **dict(self._sensitivity(part_of(progress, 2, 3))),
            **(planning_report(outlook).chapters if outlook else {}),
            "Methods": [Section("", methods.methods_paragraph(results)), methods.assumptions_section(results)],
            "Data handling and provenance": [
                Section("", tables=[methods.provenance_table(saved)], points=results.notes)
            ],
        }
        return Report(self.title, {title: sections for title, sections in chapters.items() if sections}, self.credit)

    def slides(self) -> bytes:
        return self.deck().slides()

    def deck(self, progress: Progress = no_progress) -> Report:
        """The slides' sections. The cautions come together at the end, and figures mark the estimates in doubt."""
        results, names, weighting = self.results, self.names, self.results.weighting
        sections = [
            summary.opening(results, self.saved, self.title, self.notices),
            *([comparability_section(results)] if results.plan.comparability else []),
            *([] if self.views else [self.overlap()]),
            replace(
                picture_section(self.results, names), points=baseline.populations_section(self.results, names).points
            ),
            balance.balance_section(weighting, names, most_rows=_COVARIATES_ON_A_SLIDE),
            *(self._effect_slides(self.views[0], progress) if self.views else ()),
            *self.alternatives([self.main]),
            summary.trust_section(results, names),
        ]
        return Report(self.title, {self.title: sections}, self.credit)

    def files(self, paths: Sequence[Path], outlook: Outlook | None = None) -> dict[Path, bytes]:
        """What goes into each file, by the ending of its name."""
        report = cache(lambda: self.report(outlook))
        writers: dict[str, Callable[[], bytes]] = {
            ".html": lambda: report().html().encode(),
            ".docx": lambda: report().word(),
            ".pptx": self.slides,
            ".xlsx": lambda: report().workbook(),
        }
        return {path: writers[path.suffix.lower()]() for path in paths}

    def overlap(self, weights: str | None = None) -> Section:
        is_crowded = overlap.needs_logit_scale(self.results.weighting)
        return overlap.overlap_section(self.results, weights or NAIVE_POOLING, is_crowded)

    def _once(self, key: Hashable, build: Callable[[], Built]) -> Built:
        if key not in self._built:
            self._built[key] = build()
        return cast(Built, self._built[key])

    def _effect_slides(self, view: EffectView, progress: Progress) -> Iterator[Section]:
        effects, tipping = estimates_section(view, self.names), tipping_section(view, self.main)
        yield replace(effects, title="What is the effect in each population?", warnings=())
        yield from (replace(section, warnings=()) for section in self.endpoints())
        for section in kind_sections(self.results):
            if section.is_on_slides:
                yield self._kind_section(section, self.main)
        if (why := self._why(part_of(progress, 0, 2))).figure:
            yield why
        yield from self._subgroups([self.main], part_of(progress, 1, 2))
        if tipping.figure:
            yield replace(tipping, title=f"How much bias would change the {self.main} conclusion?")

    def _beside_estimates(self, view: EffectView, progress: Progress) -> Iterator[Section]:
        yield groups_section(view, self.names)
        for section in kind_sections(self.results):
            for name in self.names if section.is_per_population else [self.main]:
                yield self._kind_section(section, name)
        yield self._why(progress)

    def _kind_section(self, section: KindSection, name: str) -> Section:
        return self._once((section, name), partial(section.build, self.views[0], name))

    def _why(self, progress: Progress) -> Section:
        along = self._once("why", partial(subgroups.why_split, self.views[0], self.names, progress))
        return subgroups.why_section(self.views[0], self.names, along)

    def _subgroups(self, wanted: Sequence[str], progress: Progress) -> Iterator[Section]:
        """A section for each wanted estimand. A split that cannot be made costs the reader this chapter alone."""
        try:
            splits = self._once("subgroups", partial(planned_splits, self.results, progress))
        except InputError as error:
            yield Section("Subgroups", warnings=[str(error)])
            return
        for name in wanted if splits else ():
            section = subgroups.subgroups_section(self.views[0], splits, name, self.saved)
            yield replace(section, title=f"Subgroups, {name}")

    def endpoints(self, name: str = "") -> list[Section]:
        if not (self.further and self.views):
            return []
        return [endpoints_section(self.results.plan, Digest.of_results(self.results), self.further, name or self.main)]

    def alternatives(self, wanted: Sequence[str]) -> list[Section]:
        if not self.digests:
            return []
        saved, digests = self.saved, {PRESENT: Digest.of_results(self.results), **self.digests}
        measure = self.views[0].measure.name if self.views else ""
        after_lock = saved.pinned_after_lock()
        sections = {
            name: alternatives_section(saved.plan, saved.alternatives, digests, name, measure, after_lock)
            for name in wanted
        }
        return [replace(section, title=f"Alternatives, {name}") for name, section in sections.items()]

    def _sensitivity(self, progress: Progress) -> Iterator[tuple[str, list[Section]]]:
        steps = 2 * len(self.examined)
        for step, name in enumerate(self.examined if self.views else ()):
            sections = borrowing_sections(self.views[0], name, part_of(progress, 2 * step, steps))
            left_out = leave_out_section(self.views[0], name, part_of(progress, 2 * step + 1, steps))
            yield f"Sensitivity of the {name} {self.views[0].measure.label.lower()}", [*sections, left_out]
