import tomllib
from importlib.metadata import metadata

from packaging.requirements import Requirement
from packaging.specifiers import SpecifierSet

from tests.command import ROOT

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]


def test_no_python_is_claimed_that_a_dependency_refuses():
    claimed = list(SpecifierSet(PROJECT["requires-python"]).filter(f"3.{minor}" for minor in range(30)))
    for name in (Requirement(text).name for text in PROJECT["dependencies"]):
        assert list(SpecifierSet(metadata(name).get("Requires-Python", "")).filter(claimed)) == claimed, name
