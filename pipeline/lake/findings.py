"""Profiles and row checks made before a day's verdict, so that validation need not read its rows again.

Each is keyed by the checksum of the rows, and is used only by the code that made it.
"""

from collections.abc import Iterable
from contextlib import suppress
from functools import cache
from importlib.metadata import version

from pydantic import BaseModel, ValidationError

from pipeline.core.digest import digest
from pipeline.core.source_digest import program_digest
from pipeline.lake.dataset import Lake
from pipeline.lake.verdicts import CheckResult, Profile

FINDINGS = "findings"


class Findings(BaseModel):
    profiles: dict[str, Profile] = {}
    """By the checksum of a day's file."""
    bid_checks: dict[str, list[CheckResult]] = {}
    """The user's expectations on a day's rows, by a digest of that checksum and those expectations."""


@cache
def code_digest() -> str:
    """Changes with this program, and with the libraries that measure and check days."""
    return digest(program_digest(), [version(name) for name in ("great-expectations", "pandas", "polars")])


def save_findings(lake: Lake, findings: Findings) -> None:
    """Needs no lock."""
    if findings.profiles or findings.bid_checks:
        keys = digest(sorted(findings.profiles), sorted(findings.bid_checks))
        lake.save(f"{FINDINGS}/{code_digest()}-{keys}.json", findings)


def read_findings(lake: Lake, names: Iterable[str]) -> Findings:
    findings = Findings()
    for data in lake.store.read_many(name for name in names if code_digest() in name):
        with suppress(ValidationError):
            some = Findings.model_validate_json(data or "{}")
            findings.profiles |= some.profiles
            findings.bid_checks |= some.bid_checks
    return findings
