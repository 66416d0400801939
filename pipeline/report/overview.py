"""The answer and the standings that the terminal prints.

Working them out takes Polars and every result, so the home's cache keeps them until the warehouse or the
program changes.
"""

import json
from contextlib import suppress
from typing import TYPE_CHECKING

from pipeline.core.digest import digest
from pipeline.core.source_digest import program_digest
from pipeline.report.page_files import keep, read_kept
from pipeline.report.wording import count, percent
from pipeline.warehouse.load import loaded_digest
from pipeline.warehouse.session import Record, Session
from pipeline.workspace import Workspace

if TYPE_CHECKING:
    from pipeline.report.answer import Answer
    from pipeline.report.comparison import Comparison


def overview(workspace: Workspace, session: Session, comparison: "Comparison | None" = None) -> Record:
    """The leading `answer` in sentences, its `standings` and `days`, and the overall winner's `weak_spots`.

    `idle` lists the campaigns that had no budget or no auction. With a `comparison`, the cache is not read.
    """
    path = workspace.home / "cache" / f"{workspace.dataset}.json"
    inputs = digest(loaded_digest(session, workspace.dataset), program_digest())
    if comparison is None and (kept := read_kept(path, inputs)):
        return dict(json.loads(kept))
    from pipeline.report.comparison import Comparison
    from pipeline.report.weak_spots import weak_spots

    comparison = comparison or Comparison.read(session, workspace.dataset)
    answer = comparison.leading_answer
    winner = answer.best if answer and answer.campaign is None else None
    spots = weak_spots(comparison, winner["variant"]) if winner else None
    found = {
        "answer": _sentences(answer, spots) if answer else [],
        "standings": answer.standings if answer else [],
        "days": answer.days if answer else 0,
        "shared": comparison.is_shared,
        "weak_spots": spots,
        "idle": sorted(name for name, *means in comparison.sizes.iter_rows() if not all(means)),
    }
    with suppress(OSError):
        keep(path, inputs, json.dumps(found))
    return found


def _sentences(answer: "Answer", spots: Record | None) -> list[str]:
    sentences, best = [f"{answer.headline}."], answer.best
    facts = [f"scores {percent(best['score'], 1)}"] if best and answer.by_score else []
    if spots:
        facts.append(
            f"leads in {spots['first_in']:,} of {count(answer.standings[0]['campaign_count'], 'campaign')}"
        )
    if best and facts:
        sentences.append(f"{best['variant'] if answer.tied else 'It'} {', and '.join(facts)}.")
    return sentences + answer.doubts
