"""Running a saved plan again, outside the dashboard."""

import sys
from collections.abc import Sequence
from pathlib import Path

from ecweights import limits
from ecweights.analysis.endpoints import run_endpoints
from ecweights.analysis.pipeline import run_pipeline
from ecweights.cohort.build import Cohort
from ecweights.cohort.join import Files, alike, doubt_about, one_table, waiting_pair
from ecweights.cohort.sources import FILE_COLUMN
from ecweights.errors import InputError, quoted
from ecweights.findings import cautions
from ecweights.kinds import kind_of
from ecweights.plan import Plan, Source
from ecweights.present.documents.contents import Contents
from ecweights.present.documents.printout import printout
from ecweights.present.estimates.alternatives import Digest
from ecweights.present.formats import joined
from ecweights.reading import load_table
from ecweights.saved_plan import LARGEST_FILE, FileRecord, SavedPlan, load_plan, match_files, other_data_notices
from ecweights.simulation.planning.outlook import Outlook, plan_from_data
from ecweights.simulation.planning.registry import registry_cohort
from ecweights.simulation.planning.settings import Planning
from ecweights.writing import write_files

_FILES = ("report.html", "report.docx", "slides.pptx", "tables.xlsx")


def _read(path: Path, most: int) -> bytes:
    try:
        if path.stat().st_size > most:
            raise InputError(
                f"{quoted(path)} is larger than the limit of {most >> 20} MB.", "Check that it is the right file."
            )
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"{quoted(path)} cannot be read ({error.strerror}).", "Check the path.") from None


def _load(paths: Sequence[Path], source: Source, saved: SavedPlan) -> tuple[Files, FileRecord]:
    """A source's tables and the record of its files, which may be given in any order."""
    contents = [_read(path, limits.FILE_BYTES) for path in paths]
    given = [FileRecord().of_file(path.name, data) for path, data in zip(paths, contents, strict=True)]
    records = match_files(saved.files[source].every_file if source in saved.files else [], given)
    frames = [load_table(contents[position], record.name, record.reading).frame for position, record in records.items()]
    chosen_ids = [record.patient_id for record in records.values()]
    return Files(frames, chosen_ids), FileRecord.of_source(list(records.values()))


def _require_answer(files: Files, source: Source, plan: Plan) -> None:
    """Refuses files that may hold different patients, with the lines of a plan that say whether they do."""
    if pair := waiting_pair(files, source, plan):
        stacking = f'"confirmed": {{"{alike.answer_key(source)}": ["{alike.DIFFERENT}"]}}'
        if source == "external" and plan.external_site is None:
            stacking += f' and "external_site": "{FILE_COLUMN}"'
        remedy = f'To stack them, give the plan {stacking}; to join them by patient ID, confirm "{alike.SAME}" instead.'
        raise InputError(doubt_about(files.frames, source, pair), remedy)


def _outlook(planning: Planning, saved: SavedPlan, cohort: Cohort, external: Files | None, plan: Plan) -> Outlook:
    """The saved trial design, simulated again from the cohort or from the registry that it names."""
    if registry := planning.registry:
        table = one_table(external, "external", plan)
        cohort = registry_cohort(table, registry.without_outcome() if saved.outcomes_hidden else registry)
    return plan_from_data(planning, cohort, saved.plan)


def replay(plan_path: Path, rct: Sequence[Path], ec: Sequence[Path], out: Path) -> None:
    saved = load_plan(_read(plan_path, LARGEST_FILE))
    plan = saved.plan.without_outcome() if saved.outcomes_hidden else saved.plan
    paths: dict[Source, Sequence[Path]] = {"trial": rct, "external": ec} if ec else {"trial": rct}
    frames, files = {}, {}
    for source in paths:
        frames[source], files[source] = _load(paths[source], source, saved)
        _require_answer(frames[source], source, plan)
    notices = list(other_data_notices(saved.files, files, saved.plan))
    results = run_pipeline(frames["trial"], frames.get("external"), plan)
    outlook = None
    if planning := saved.trial_design:
        if (kind := kind_of(planning.registry or saved.plan)).can_simulate:
            outlook = _outlook(planning, saved, results.eligible, frames.get("external"), plan)
        else:
            notices.append(f"The saved trial design is left out: simulation is not available for {kind.words.label}.")

    def digest(other: Plan) -> Digest:
        visible = other.without_outcome() if saved.outcomes_hidden else other
        return Digest.of(lambda: run_pipeline(frames["trial"], frames.get("external"), visible))

    digests = {name: digest(other) for name, other in saved.alternatives.items()}
    further = run_endpoints(plan, lambda own: run_pipeline(frames["trial"], frames.get("external"), own))
    endpoints = {name: Digest.of_results(own) for name, own in further.items()}
    contents = Contents(results, saved.replace(files=files), notices, digests, further=endpoints)
    write_files(contents.files([out / name for name in _FILES], outlook), "Choose another with --out.")
    print(printout(contents.results, [*contents.endpoints(), *contents.alternatives(contents.examined)]))
    for line in (
        *notices,
        *cautions(finding for finding in results.findings if not finding.estimand),
        f"Wrote {joined(_FILES)} to {out.resolve()}",
    ):
        print(line, file=sys.stderr)
