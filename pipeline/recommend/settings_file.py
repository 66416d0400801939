"""Writing `[variants.recommended]` into a file, and keeping all else that the file holds."""

import codecs
import re
import shutil
import tomllib
from pathlib import Path
from typing import BinaryIO

from pipeline.core.atomic_file import replace_file
from pipeline.core.errors import SettingsError
from pipeline.lab.parameter_grid import as_settings
from pipeline.pacing.pacers.registry import built_in_pacers
from pipeline.pacing.pacers.variant import Variant
from pipeline.workspace import Workspace
from pipeline.workspace.settings import Settings
from pipeline.workspace.stored_settings import own_sections

NAME = "recommended"

_DEFAULT_FILE = Path("pacing.toml")
_SECTION = re.compile(
    rf"^[ \t]*\[variants\.{NAME}\].*(?:(?:\n[ \t]*(?:#.*)?)*\n[ \t]*[^\[#\s].*)*", re.MULTILINE
)
"""From the heading to the last key. Comments after that belong to the next section."""
_MARKS = {codecs.BOM_UTF8: "utf-8", codecs.BOM_UTF16_LE: "utf-16-le", codecs.BOM_UTF16_BE: "utf-16-be"}


def check_output(path: Path, workspace: Workspace) -> None:
    """Raise SettingsError, before the search, if `write_recommended` would refuse the file or do harm."""
    if not path.resolve().parent.is_dir():
        raise SettingsError(f"--output {path}: there is no folder {path.parent}.")
    hides_stored = _is_default_file(path) and not path.exists() and not workspace.has_settings_file
    if hides_stored and own_sections(workspace.settings):
        raise SettingsError(
            f"--output {path}: a new {_DEFAULT_FILE} would take the place of the stored settings of dataset "
            f"{workspace.dataset}. Name your settings file, or a new file of another name."
        )
    _updated(path, Variant(pacer=NAME))


def write_recommended(path: Path, variant: Variant) -> str:
    """Replace the file in one step. Returns a sentence on what was done."""
    data, done = _updated(path, variant)
    target = path.resolve()
    draft = target.with_name(f".{target.name}.unfinished")

    def fill(file: BinaryIO) -> None:
        if target.exists():
            shutil.copymode(target, draft)
        file.write(data)

    replace_file(target, fill, draft=draft, sync=True)
    return done


def _is_default_file(path: Path) -> bool:
    return path.resolve() == _DEFAULT_FILE.resolve()


def _updated(path: Path, variant: Variant) -> tuple[bytes, str]:
    """The file's new content, in its own encoding and line ends, and a sentence on the change."""
    refusal = f"--output {path} is left as it is"
    if path.exists() and not path.is_file():
        raise SettingsError(f"{refusal}: it is not a plain file.")
    data = path.read_bytes() if path.exists() else b""
    encoding = next((name for mark, name in _MARKS.items() if data.startswith(mark)), "utf-8")
    try:
        written = data.decode(encoding)
        text = written.removeprefix("\ufeff").replace("\r\n", "\n")
        before = tomllib.loads(text)
    except (UnicodeDecodeError, tomllib.TOMLDecodeError) as error:
        raise SettingsError(f"{refusal}: it is not a settings file ({error}).") from None
    variants = before.get("variants", {})
    if before.keys() - Settings.model_fields.keys() or not isinstance(variants, dict):
        raise SettingsError(f"{refusal}: it holds other things than settings.")

    section = as_settings(NAME, variant)
    if NAME in variants:
        text, done = _SECTION.sub(lambda _: section, text, count=1), f"Replaced [variants.{NAME}] in {path}."
    else:
        done = f"Added [variants.{NAME}] to {path}." if text else f"Wrote {path}."
        sections = [text.rstrip("\n")] if text else []
        if not variants and (before or _is_default_file(path)):
            # A first [variants] section would replace the default variants, and a run remove their results.
            variants = {name: {} for name in built_in_pacers()}
            sections.append("\n".join(f"[variants.{name}]" for name in variants))
            done += " It now lists the default variants too, so that they stay."
        text = "\n\n".join([*sections, section]) + "\n"

    wanted = before | {"variants": variants | tomllib.loads(section)["variants"]}
    try:
        is_right = tomllib.loads(text) == wanted
    except tomllib.TOMLDecodeError:
        is_right = False
    if not is_right:
        raise SettingsError(
            f"{refusal}: its variants are not written as [variants.NAME] sections. Name a new file instead."
        )
    text = "\ufeff" * written.startswith("\ufeff") + text.replace("\n", "\r\n" if "\r\n" in written else "\n")
    return text.encode(encoding), done
