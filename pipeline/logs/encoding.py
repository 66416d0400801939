"""Which encoding a text log is in."""

import codecs
import re
from dataclasses import dataclass
from pathlib import Path

from pipeline.logs.limits import MAX_LINE_BYTES

UTF8 = "utf-8"

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, UTF8),
)
_EVIDENCE_WORDS = 500
_WESTERN_ALPHABETS = (
    "àâæçéèêëîïôœùûüÿ",
    "äöüßé",
    "áéíóúüñ",
    "áâãàçéêíóôõú",
    "àèéìòùçïíóú",
    "åäöé",
    "åæøé",
    "áàâäçéèêëíîïñóôöúûü",
)
_WESTERN_SIGNS = set("\xa0€£¥¢©®™°§«»‘’‚“”„–—…•·´×¡¿²³½µºª")
_OTHER_CODE_PAGES = ["cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp874", "koi8_r"]
_OTHER_CODE_PAGES += ["cp932", "euc_jp", "gb18030", "big5", "cp949"]


@dataclass(frozen=True)
class Encoding:
    """`guessed`: inferred from the letters. `unknown`: not UTF-8, so only its ASCII text can be trusted."""

    name: str
    guessed: bool = False
    unknown: bool = False

    def __str__(self) -> str:
        if self.unknown:
            return "an unknown code page"
        return f"{self.name} (guessed)" if self.guessed else self.name


def detect_encoding(path: Path, declared: str | None) -> Encoding:
    """A byte-order mark decides, then the setting, then the content."""
    with path.open("rb") as file:
        head = file.read(4096)
    for mark, name in _MARKS:
        if head.startswith(mark):
            return Encoding(name)
    declared = declared and codecs.lookup(declared).name.removesuffix("-sig")
    # Without a mark, "utf-16" leaves the byte order open.
    if declared and declared != "utf-16":
        return Encoding("utf-32-le" if declared == "utf-32" else declared)
    for name, high_bytes, low_bytes in (
        ("utf-16-le", head[1::2], head[::2]),
        ("utf-16-be", head[::2], head[1::2]),
    ):
        if high_bytes.count(0) > len(high_bytes) / 2 and low_bytes.count(0) < len(low_bytes) / 20:
            return Encoding(name)
    return _from_words(_non_ascii_words(path))


def _non_ascii_words(path: Path) -> list[bytes]:
    """The first fields that hold bytes beyond ASCII, however far into the file they are."""
    words: list[bytes] = []
    with path.open("rb") as file:
        while len(words) < _EVIDENCE_WORDS and (block := file.read(1 << 16)):
            if not block.isascii():
                block += file.readline(MAX_LINE_BYTES)
                lines = b"\n".join(line for line in block.splitlines() if not line.isascii())
                words += [field for field in re.split(rb'[\t\n,;"]', lines) if not field.isascii()]
    return words


def _from_words(words: list[bytes]) -> Encoding:
    # Legacy text is hardly ever valid UTF-8 by chance, so a file of mostly valid words is UTF-8 with damage.
    if 2 * sum(map(_is_utf8, words)) >= len(words):
        return Encoding(UTF8)
    distinct = list(dict.fromkeys(words))
    if all(_is_western(word.decode("cp1252", "replace")) for word in distinct):
        return Encoding("cp1252", guessed=True)
    guess = _confident_guess(b"\n".join(word for word in distinct[:_EVIDENCE_WORDS] if len(word) < 500))
    return Encoding(guess, guessed=True) if guess else Encoding(UTF8, unknown=True)


def _is_utf8(word: bytes) -> bool:
    return "\ufffd" not in word.decode(UTF8, "replace")


def _is_western(text: str) -> bool:
    """Whether text read as cp1252 looks like a Western European language, not like another code page."""
    if re.search(r"[^\x00-\x7f\xa0]{4}|[A-Za-z][£¥¿¡³²½©«§¢][A-Za-z]|[a-z][³¿ŒÆ]", text):
        return False
    for word in re.findall(r"[^\x00-@\[-`{-\x7f\xa0’]+", text.lower()):
        accents = {letter for letter in word if not letter.isascii()} - _WESTERN_SIGNS
        if not any(accents <= set(alphabet) for alphabet in _WESTERN_ALPHABETS):
            return False
        if len(word) > 1 and accents and not re.search("[a-z]", word):
            return False
    return True


def _confident_guess(evidence: bytes) -> str | None:
    """The code page under which the text reads as a known language, if no other comes close."""
    from charset_normalizer import from_bytes  # Slow to import, and seldom needed.

    matches = sorted(from_bytes(evidence, cp_isolation=_OTHER_CODE_PAGES), key=lambda match: -match.coherence)
    if not matches or len(evidence) < 200 or matches[0].coherence < 0.3 or matches[0].chaos > 0.05:
        return None
    if len(matches) > 1 and matches[1].coherence > matches[0].coherence - 0.2:
        return None
    return matches[0].encoding
