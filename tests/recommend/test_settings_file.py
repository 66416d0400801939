import stat
import tomllib
from pathlib import Path

import pytest

from pipeline import Variant
from pipeline.core.errors import SettingsError
from pipeline.pacing.pacers.registry import built_in_pacers
from pipeline.recommend.settings_file import check_output, write_recommended
from pipeline.workspace import open_workspace
from pipeline.workspace.settings import load_settings

CHOICE = Variant(pacer="pid", parameters={"kp": 0.3, "ki": 1e-05})
SECTION = '[variants.recommended]\npacer = "pid"\nkp = 0.3\nki = 1e-05\n'
OWN = '# Größe\n[campaigns.shoes]\nbudget = 5  # A day.\n\n[variants.ours]\npacer = "dual"\n'


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def written(text, name="own.toml"):
    Path(name).write_text(text, encoding="utf-8")
    write_recommended(Path(name), CHOICE)
    return Path(name).read_text("utf-8")


def test_a_new_file_holds_the_choice_alone():
    assert write_recommended(Path("new.toml"), CHOICE) == "Wrote new.toml."
    assert load_settings(Path("new.toml")).variants == {"recommended": CHOICE}
    assert written(SECTION.replace("kp", "kd")) == SECTION


def test_all_else_in_a_settings_file_is_kept_to_the_letter():
    assert written(OWN) == f"{OWN}\n{SECTION}"
    old = '[variants.recommended]  # May\npacer = "nonuniform"\n\n# Old.\nkappa = [\n  0.5,\n  1.0,\n]\n'
    rest = "\n# How strict.\n[ranking]\ntolerance = 0.1\n"
    assert written(OWN + old + rest) == OWN + SECTION + rest


def test_a_file_that_relied_on_the_default_variants_keeps_them():
    written("[campaigns.shoes]\nbudget = 5\n")
    write_recommended(Path("pacing.toml"), CHOICE)
    for name in ("own.toml", "pacing.toml"):
        assert list(load_settings(Path(name)).variants) == [*built_in_pacers(), "recommended"]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_encoding_line_ends_permissions_and_links_are_kept(encoding):
    path, link = Path("own.toml"), Path("link.toml")
    path.write_text(OWN, encoding=encoding, newline="\r\n")
    path.chmod(0o640)
    link.symlink_to(path)
    write_recommended(link, CHOICE)
    assert path.read_bytes() == f"{OWN}\n{SECTION}".replace("\n", "\r\n").encode(encoding)
    assert link.is_symlink()
    assert stat.S_IMODE(path.stat().st_mode) == 0o640


@pytest.mark.parametrize(
    "content",
    [
        b"06/15/2002 00:00:01\t1\t2\t0.5\t0\n",
        b"\x80\x81",
        b'[project]\nname = "x"\n',
        b'variants = { ours = { pacer = "dual" } }\n',
        b'[variants]\nrecommended = { pacer = "dual" }\n',
    ],
)
def test_what_cannot_be_edited_safely_is_refused_and_left_alone(content):
    Path("other").write_bytes(content)
    with pytest.raises(SettingsError, match="other is left as it is"):
        check_output(Path("other"), open_workspace())
    with pytest.raises(SettingsError, match="other is left as it is"):
        write_recommended(Path("other"), CHOICE)
    assert Path("other").read_bytes() == content


def test_a_new_default_file_may_not_hide_stored_settings():
    Path("own.toml").write_text(OWN, encoding="utf-8")
    open_workspace(config="own.toml").store_settings()
    with pytest.raises(SettingsError, match="take the place of the stored settings"):
        check_output(Path("pacing.toml"), open_workspace())
    with pytest.raises(SettingsError, match="there is no folder"):
        check_output(Path("nowhere/new.toml"), open_workspace())


def test_users_text_stays_text():
    odd = Variant(pacer="mine:Own", parameters={"label": '\\1 "x"\n[ranking]'})
    write_recommended(Path("own.toml"), CHOICE)
    write_recommended(Path("own.toml"), odd)
    assert tomllib.loads(Path("own.toml").read_text()) == {
        "variants": {"recommended": {"pacer": "mine:Own", **odd.parameters}}
    }
