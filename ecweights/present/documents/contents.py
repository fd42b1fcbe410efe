"""Which sections go in the report's main part, in its appendix and on the slides."""

from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cache, cached_property, partial
from pathlib import Path
from typing import TypeVar, cast

from ecweights.analysis.pipeline import Results
from ecweights.analysis.subgroups import planned_splits
from ecweights.core.comparison import HEADLINE, NAIVE_POOLING
from ecweights.errors import InputError
from ecweights.parallel import Progress, no_progress, part_of
from ecweights.present.borrowing.worth import borrowing_sections
from ecweights.present.design import balance, baseline, cohort, overlap
from ecweights.present.design.missing import imputation_sections
from ecweights.present.design.populations import picture_section
from ecweights.present.documents import methods, slide_sections, summary
from ecweights.present.documents.kind_sections import kind_sections
from ecweights.present.documents.report import Report, planning_report
from ecweights.present.documents.terms import Glossary
from ecweights.present.estimates import subgroups
from ecweights.present.estimates.alternatives import PRESENT, Digest, alternatives_section
from ecweights.present.estimates.endpoints import endpoints_section
from ecweights.present.estimates.leave_out import leave_out_section
from ecweights.present.estimates.side_by_side import estimates_section, groups_section
from ecweights.present.estimates.verdict import do_estimates_differ
from ecweights.present.section import Section
from ecweights.present.view import EffectView, effect_views
from ecweights.saved_plan import SavedPlan
from ecweights.simulation.planning.outlook import Outlook

Built = TypeVar("Built")
ENDINGS = (".html", ".docx", ".pptx", ".xlsx")
_COVARIATES_ON_A_SLIDE = 12


def _details(section: Section) -> Section:
    """What the appendix adds to a section whose sentence and figure are in the main part."""
    return Section(section.title if section.tables else "", tables=section.tables, warnings=section.warnings)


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
        self.title = results.plan.title.strip() or summary.default_title(results, saved.plan)
        self.subtitle = "External-control analysis" if self.views else "External-control design report (no outcomes)"
        self._built: dict[Hashable, object] = {}

    def report(self, outlook: Outlook | None = None, progress: Progress = no_progress) -> Report:
        glossary = Glossary()
        main, appendix = (
            {title: glossary.explain(sections) for title, sections in chapters.items() if sections}
            for chapters in (self._main_part(), self._appendix(outlook, progress))
        )
        return Report(self.title, main, self.credit, self.subtitle, appendix)

    def _main_part(self) -> dict[str, Sequence[Section]]:
        """The chapters that fit in eight pages. A list or a table that can grow long belongs in the appendix."""
        results, saved, names = self.results, self.saved, self.names
        opening = self._effects(self.views[0]) if self.views else self._picture
        question = Section("", tables=[methods.estimand_table(results, saved)])
        populations = self._picture if self.views else self._overlap
        tipping = [replace(self._tipping, tables=())] if self.views else []
        return {
            "Summary": summary.first_page(results, saved, names, opening, self.notices),
            "The question": [question],
            "Patients": [Section("", cohort.cohort_sentence(results.cohort)), populations, self._baseline],
            "Estimates": list(self._main_estimates()) if self.views else [],
            "Endpoints": [replace(summary.short_endpoints(section), title="") for section in self._endpoints],
            "Robustness": [*tipping, summary.checklist(results, names), methods.assumptions_section(results)],
            "Conclusion": [replace(self._conclusion, title="")] if self.views else [],
        }

    def _main_estimates(self) -> Iterator[Section]:
        yield Section("", tables=self._effects(self.views[0]).tables)
        yield groups_section(self.views[0], self.names)
        yield from (replace(self._effects(view), warnings=(), tables=()) for view in self._hazard_views)
        yield from (replace(section, tables=()) for section in self._curves)

    def _appendix(self, outlook: Outlook | None, progress: Progress) -> dict[str, Sequence[Section]]:
        results, saved, names, weighting = self.results, self.saved, self.names, self.results.weighting
        cautions = summary.cautions_section(results, names)
        return {
            "Cautions and their remedies": [cautions] if cautions.warnings else [],
            "The lock and departures": [replace(methods.lock_section(saved), warnings=summary.timing(results, saved))],
            "Methods": [Section("", methods.methods_paragraph(results))],
            "The two sources": [cohort.patients_section(results.cohort), summary.comparability(results)],
            "Overlap": [*([self._overlap] if self.views else []), overlap.weights_section(results, names)],
            "Populations": [
                baseline.populations_section(results, names),
                *(baseline.baseline_section(results, name) for name in names),
                balance.balance_section(weighting, names),
            ],
            "Missing values": imputation_sections(results, names),
            "Further estimates": list(self._further_estimates(part_of(progress, 0, 3))) if self.views else [],
            "Endpoints in full": [_details(section) for section in self._endpoints if section.tables],
            "Subgroups": list(self._subgroups(self.examined, part_of(progress, 1, 3))),
            "Alternatives": self.alternatives(self.examined),
            **dict(self._sensitivity(part_of(progress, 2, 3))),
            **(planning_report(outlook).chapters if outlook else {}),
            "Data handling and provenance": [
                Section("", tables=[methods.provenance_table(saved)], points=results.notes)
            ],
        }

    def slides(self) -> bytes:
        return self.deck().slides()

    def deck(self, progress: Progress = no_progress) -> Report:
        """The slides' sections. The cautions come together near the end, and figures mark the estimates in doubt."""
        results, saved, names = self.results, self.saved, self.names
        sections = [
            replace(slide_sections.cover(results, saved, self.title, self.subtitle, self.notices), remark=self.credit),
            slide_sections.answer(self.views[0], self._effects(self.views[0]))
            if self.views
            else slide_sections.question(results, saved),
            slide_sections.populations(results, names, self._picture),
            self._baseline,
            *([slide_sections.comparability(results)] if results.plan.comparability else []),
            *(self._effect_slides(self.views[0], progress) if self.views else self._design_slides()),
            *self.alternatives([self.main]),
            slide_sections.trust(results, names, self._hazard_views),
            *([self._conclusion] if self.views else []),
        ]
        shown = [replace(section, tables=()) if section.figure else section for section in sections]
        return Report(self.title, {self.title: Glossary().explain(shown)}, self.credit)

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

    @cached_property
    def _picture(self) -> Section:
        return picture_section(self.results, self.names)

    @cached_property
    def _overlap(self) -> Section:
        return self.overlap()

    @cached_property
    def _baseline(self) -> Section:
        return summary.short_baseline(self.results, self.main)

    @cached_property
    def _endpoints(self) -> list[Section]:
        return self.endpoints()

    @cached_property
    def _tipping(self) -> Section:
        return summary.tipping_point(self.views[0])

    @cached_property
    def _conclusion(self) -> Section:
        return summary.conclusion(self.views[0], self.saved, self.names)

    @cached_property
    def _curves(self) -> list[Section]:
        """What this kind of outcome shows beside its primary measure."""
        return [section.build(self.views[0], self.main) for section in kind_sections(self.results) if section.is_main]

    @property
    def _hazard_views(self) -> list[EffectView]:
        """The hazard ratio, unless it is the leading measure. Readers of a time to event look for it."""
        return [view for view in self.views[1:] if view.measure.level == "hazard"]

    def _effects(self, view: EffectView) -> Section:
        return self._once(view, partial(estimates_section, view, self.names))

    def _design_slides(self) -> list[Section]:
        weighting = self.results.weighting
        return [self._overlap, balance.balance_section(weighting, self.names, most_rows=_COVARIATES_ON_A_SLIDE)]

    def _effect_slides(self, view: EffectView, progress: Progress) -> Iterator[Section]:
        yield slide_sections.each_population(view, self.names, self._effects(view))
        yield from (replace(self._effects(other), warnings=()) for other in self._hazard_views)
        yield from self._curves
        yield from (section for section in self._why(part_of(progress, 0, 2)) if section.figure)
        yield from map(summary.short_endpoints, self._endpoints)
        yield from self._subgroups([self.main], part_of(progress, 1, 2))
        if self._tipping.figure:
            yield self._tipping

    def _further_estimates(self, progress: Progress) -> Iterator[Section]:
        """What the main part leaves out: the other measures, and the other populations' curves."""
        for view in self.views[1:]:
            yield _details(self._effects(view)) if view in self._hazard_views else self._effects(view)
        yield from (_details(section) for section in self._curves if section.tables)
        for section in kind_sections(self.results):
            others = [name for name in self.names if name != self.main]
            yield from (section.build(self.views[0], name) for name in (others if section.is_main else [self.main]))
        yield from self._why(progress)

    def _why(self, progress: Progress) -> Iterator[Section]:
        """Why the populations' estimates differ, if they do."""
        if do_estimates_differ(self.views[0], self.names):
            along = self._once("why", partial(subgroups.why_split, self.views[0], self.names, progress))
            yield subgroups.why_section(self.views[0], self.names, along)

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
            if name == self.main:  # Its tipping point is in the main part.
                sections[0] = _details(sections[0])
            left_out = leave_out_section(self.views[0], name, part_of(progress, 2 * step + 1, steps))
            yield f"Sensitivity of the {name} {self.views[0].measure.label.lower()}", [*sections, left_out]
