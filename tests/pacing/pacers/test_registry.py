import json
import subprocess
import sys

import pytest

from pipeline.core.errors import SettingsError
from pipeline.pacing.pacers.registry import built_in_pacers, describe
from tests.pacing.markets import variant

OWN = """
from pipeline import Pacer
from helper import STEP

class Base(Pacer):
    gain: float = 0.5

class Mine(Base):
    def propose(self, view):
        return STEP * 1

class Other(Pacer):
    def propose(self, view):
        return 2
"""


@pytest.fixture
def facts_in(tmp_path, monkeypatch):
    """Write a project into a new working directory, and describe a pacer as a new process would."""
    monkeypatch.setattr(sys, "path", list(sys.path))

    def forget():
        for name in ("own", "helper"):
            sys.modules.pop(name, None)

    def facts(source=OWN, helper="STEP = 3", pacer="own:Mine"):
        folder = tmp_path / str(len(list(tmp_path.iterdir())))
        folder.mkdir()
        (folder / "own.py").write_text(source)
        (folder / "helper.py").write_text(helper)
        (folder / "own-1.dist-info").mkdir()
        (folder / "own-1.dist-info" / "METADATA").write_text("Name: own\nVersion: 1\n")
        (folder / "own-1.dist-info" / "entry_points.txt").write_text(
            "[pacing_backtest.pacers]\nmine = own:Mine\n"
        )
        sys.path[:] = [entry for entry in sys.path if not entry.startswith(str(tmp_path))]
        if ":" not in pacer:
            sys.path.append(str(folder))
        monkeypatch.chdir(folder)
        forget()
        return describe(variant(pacer))

    yield facts
    forget()


def test_facts_of_the_built_ins():
    facts = {name: describe(variant(name)) for name in built_in_pacers()}
    assert [name for name in facts if facts[name].is_bound] == ["hindsight"]
    assert [name for name in facts if facts[name].own_plan] == ["nonuniform"]
    warm = {"pid", "dual", "mystique", "min_pacing", "throttle", "smooth_delivery", "adaptive"}
    assert {name for name in facts if facts[name].history_days} == warm
    assert len({each.code_digest for each in facts.values()}) == len(facts)
    for name, each in facts.items():
        assert describe(variant(name, **json.loads(json.dumps(each.parameters)))) == each


@pytest.mark.parametrize(
    ("wrong", "named"),
    [
        (variant("smothing"), "Unknown pacer 'smothing'"),
        (variant("no_such_module:Pacer"), "no_such_module"),
        (variant("json:Nothing"), "Nothing"),
        (variant("json:JSONDecoder"), "not a subclass"),
        (variant("pipeline:Pacer"), "must define propose"),
        (variant(":"), "Cannot import"),
        (variant("smoothing", gain=1), "no parameter 'gain'"),
        (variant("smoothing", exact_horizon=1), "exact_horizon"),
        (variant("guarded", max_step=1), "max_step"),
        (variant("pid", ceiling_quantile=0), "ceiling_quantile"),
        (variant("throttle", finish_hour=25), "finish_hour"),
        (variant("smart_pacing", layers=0), "layers"),
        (variant("subthreshold", sigma=0.5), "sigma"),
        (variant("nonuniform", kappa=[0.5, 1.5]), "kappa.*less than or equal to 1"),
        (variant("nonuniform", kappa=0), "kappa.*greater than 0"),
        (variant("nonuniform", kappa=[]), "kappa"),
        (variant("adaptive", history_days=-1), "history_days"),
        *((variant("asap", bid=bid), "bid") for bid in (-1, 0, True, "5", float("nan"), float("inf"))),
    ],
)
def test_wrong_variants_are_refused_by_name(wrong, named):
    with pytest.raises(SettingsError, match=named):
        describe(wrong)


@pytest.mark.parametrize("pacer", ["own:Mine", "mine"])
def test_an_own_pacer_is_found_in_the_working_directory_or_by_entry_point(facts_in, pacer):
    assert facts_in(pacer=pacer).parameters == {"gain": 0.5}


def test_the_digest_follows_the_code_that_the_pacer_runs(facts_in):
    digest = facts_in().code_digest
    assert facts_in().code_digest == digest
    assert facts_in(OWN.replace("return 2", "return 22")).code_digest == digest
    assert facts_in(OWN.replace("STEP * 1", "STEP * 2")).code_digest != digest
    assert (
        facts_in(OWN.replace("    gain: float = 0.5", "    gain: float = 0.5\n    floor = 1")).code_digest
        != digest
    )
    assert facts_in(helper="STEP = 4").code_digest != digest


@pytest.mark.parametrize(
    "use",
    [
        "import helper; return helper.STEP",
        "from helper import STEP; return STEP",
        "import importlib; return importlib.import_module('helper').STEP",
    ],
)
def test_the_digest_follows_a_module_that_is_imported_only_as_the_pacer_runs(facts_in, use):
    source = f"import pipeline\nclass Mine(pipeline.Pacer):\n    def propose(self, view):\n        {use}\n"
    digest = facts_in(source).code_digest
    assert "helper" not in sys.modules
    assert facts_in(source, helper="STEP = 4").code_digest != digest == facts_in(source).code_digest


def test_the_digest_follows_relative_imports_through_a_package(facts_in, tmp_path, monkeypatch):
    source = (
        "import pipeline\nclass Mine(pipeline.Pacer):\n    def propose(self, view):\n        import kit\n"
    )
    (kit := tmp_path / "elsewhere" / "kit").mkdir(parents=True)
    (kit / "__init__.py").write_text("from . import steps")
    monkeypatch.setattr(sys, "path", [*sys.path, f"/{kit.parent}"])
    digests = set()
    for step in (1, 2):
        (kit / "steps.py").write_text(f"STEP = {step}")
        digests.add(facts_in(source).code_digest)
    assert len(digests) == 2


def test_the_digest_follows_another_pacer_that_is_used(facts_in):
    source = OWN.replace("STEP * 1", "Other().propose(view)")
    assert facts_in(source).code_digest != facts_in(source.replace("return 2", "return 22")).code_digest


def test_a_module_that_fails_to_import_is_named(facts_in):
    with pytest.raises(SettingsError, match=r"own:Mine.*SyntaxError"):
        facts_in("def (")


def test_describing_the_built_ins_does_not_import_polars():
    code = (
        "import sys, pipeline; assert 'numpy' not in sys.modules\n"
        "from pipeline.pacing.pacers.registry import built_in_pacers, describe\n"
        "[describe(pipeline.Variant(pacer=name)) for name in built_in_pacers()]\n"
        "print('polars' in sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "False"
