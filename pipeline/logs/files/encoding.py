"""Which encoding a text file is in."""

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
_WESTERN_SHARE = 0.95
# Other Latin code pages are never guessed: they differ from each other in too few letters.
_ALPHABET_CODE_PAGES = ["cp1251", "koi8_r", "cp1253", "cp1255", "cp1256", "cp874"]
_EAST_ASIAN = (
    # The code page, its strictest form, letters that mark its language, and their least share.
    ("cp932", "cp932", "[ぁ-ヿ]", 0.3),
    ("euc_jp", "euc_jp", "[ぁ-ヿ]", 0.3),
    ("cp949", "euc_kr", "[가-힣]", 0.98),
    ("gb18030", "gb2312", "[一-鿿]", 0.9),
)
_EAST_ASIAN_LETTERS = 30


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


def detect_encoding(path: Path, declared: str | None, *, is_ascii: bool = False) -> Encoding:
    """A byte-order mark decides, then the setting, then the content, unless that is known to be ASCII."""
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
    return _from_words([] if is_ascii else _non_ascii_words(path))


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
    distinct = [word for word in dict.fromkeys(words) if len(word) < 500][:_EVIDENCE_WORDS]
    if sum(_is_western(word.decode("cp1252", "replace")) for word in distinct) > _WESTERN_SHARE * len(
        distinct
    ):
        return Encoding("cp1252", guessed=True)
    evidence = b"\n".join(distinct)
    guess = _east_asian_code_page(evidence) or _alphabet_code_page(evidence)
    return Encoding(guess, guessed=True) if guess else Encoding(UTF8, unknown=True)


def _is_utf8(word: bytes) -> bool:
    return "\ufffd" not in word.decode(UTF8, "replace")


def _is_western(text: str) -> bool:
    """Whether text read as cp1252 looks like a Western European language, not like another code page."""
    if re.search(r"[^\x00-\x7f\xa0]{4}|[A-Za-z][£¥¿¡³²½©«§¢][A-Za-z]|[a-z][³¿ŒÆ]|õ(?!e)", text):
        return False
    for word in re.findall(r"[^\x00-@\[-`{-\x7f\xa0’]+", text.lower()):
        accents = {letter for letter in word if not letter.isascii()} - _WESTERN_SIGNS
        if not any(accents <= set(alphabet) for alphabet in _WESTERN_ALPHABETS):
            return False
        if len(word) > 1 and accents and not re.search("[a-z]", word):
            return False
    return True


def _east_asian_code_page(evidence: bytes) -> str | None:
    for name, strictest, typical, share in _EAST_ASIAN:
        letters = [letter for letter in evidence.decode(strictest, "replace") if not letter.isascii()]
        sound = "\ufffd" not in letters and len(set(letters)) >= _EAST_ASIAN_LETTERS
        if sound and len(re.findall(typical, "".join(letters))) >= share * len(letters):
            return name
    return None


def _alphabet_code_page(evidence: bytes) -> str | None:
    """The code page under which the text reads as a known language, if no other comes close."""
    latin, other = (len(re.findall(letters, evidence)) for letters in (b"[A-Za-z]", b"[\x80-\xff]"))
    if len(evidence) < 200 or 2 * latin > other:
        return None
    from charset_normalizer import from_bytes  # Slow to import, and seldom needed.

    matches = sorted(
        from_bytes(evidence, cp_isolation=_ALPHABET_CODE_PAGES), key=lambda match: -match.coherence
    )
    if not matches or matches[0].coherence < 0.3 or matches[0].chaos > 0.05:
        return None
    if len(matches) > 1 and matches[1].coherence > matches[0].coherence - 0.2:
        return None
    return matches[0].encoding
