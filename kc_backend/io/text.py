"""From bytes to text, whichever way Excel, ImageJ or an editor saved it."""

import codecs
import locale
import re
import unicodedata
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path

from kc_backend.errors import KCError
from kc_backend.io.access import read_bytes

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)

_CODE_PAGES = (
    *("cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257", "cp1258", "cp874"),
    *("cp932", "gbk", "cp949", "cp950", "mac_roman", "cp850", "cp437", "cp866"),
)
"""The Windows, Mac and DOS code pages, in the order tried. The order is a judgement."""

_LOOKALIKES = str.maketrans("\u00a0\u202f", "  ", "\u200b\u200e\u200f\u202a\u202c\u2060\ufeff")
"""Turns no-break spaces into plain ones, and drops invisible characters."""

_GARBLED = re.compile(r"[^\0-\x7f]{3}|[^\0-\x7f][\xa1-\xb1\xb4-\xbf]")
"""Three characters in a row from outside ASCII, or one before a symbol. A rule of thumb."""


def clean(text: str) -> str:
    """Text as names are compared: trimmed, with accents composed, plain spaces and no invisible marks."""
    return (text if text.isascii() else unicodedata.normalize("NFC", text.translate(_LOOKALIKES))).strip()


def name_key(name: str) -> str:
    """What two spellings of one name share, if they differ only in letter case, spacing or Unicode form.

    >>> name_key(" Mouse  Ａ–1") == name_key("mouse a-1")
    True
    """
    if not name.isascii():
        name = unicodedata.normalize("NFKC", unicodedata.normalize("NFKC", name).casefold())
        kinds = ((c, unicodedata.category(c)) for c in name.replace("−", "-"))
        name = "".join("-" if kind == "Pd" else c for c, kind in kinds if kind != "Cf")
    return " ".join(name.casefold().split())


def first_spellings(names: Iterable[str]) -> dict[str, str]:
    """For each of `names`, the first among them that has the same `name_key`.

    >>> first_spellings(["Control", "treated", "control"])["control"]
    'Control'
    """
    first: dict[str, str] = {}
    return {name: first.setdefault(name_key(name), name) for name in dict.fromkeys(names)}


def looks_garbled(text: str) -> bool:
    """Whether text that was read as Western European looks like some other alphabet, or like UTF-8.

    >>> looks_garbled("Größe 5 µm²"), looks_garbled("мышь".encode("cp1251").decode("cp1252"))
    (False, True)
    """
    return bool(_GARBLED.search(text))


def is_own_code_page(encoding: str) -> bool:
    """Whether this computer's programs save text in `encoding`, and it is not Western European."""
    return encoding == locale.getencoding() != _CODE_PAGES[0]


def decodings(data: bytes, path: Path, encoding: str | None = None) -> Iterator[tuple[str, str]]:
    """Each text that `data` could be and its encoding, the likeliest first. Unicode gives just one.

    Anything else is in `encoding` if that is given; else it is tried in this computer's code page, then in
    Western European and the other Windows and Mac ones.
    """
    wide = _wide_encoding(data)
    candidates = [wide] if wide else ["utf-8"]
    if not wide and not data.startswith(codecs.BOM_UTF8) and not _is_utf8(data):
        candidates = [encoding] if encoding else [locale.getencoding(), *_CODE_PAGES]
    text = None
    for candidate in candidates:
        with suppress(UnicodeError, LookupError):
            decoded = data.decode(candidate).lstrip("\ufeff").rstrip("\x1a")
            if "\0" not in decoded:
                text = decoded
                yield text, candidate
    if text is None:
        raise KCError(
            f"{path} is damaged, or is not text{f' in {encoding}' if encoding else ''}. "
            "Save it again in UTF-8."
        )


def read_text(path: Path, kind: str, encoding: str | None = None) -> str:
    """The likeliest text of a file whose names need not be matched to files on disk."""
    return next(decodings(read_bytes(path, kind), path, encoding))[0]


def _wide_encoding(data: bytes) -> str | None:
    """UTF-16 or UTF-32 if `data` has its byte-order mark, UTF-16 if it has many zero bytes; else None."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return encoding
    start = data[:1000]
    if start.count(0) > len(start) / 4:
        return "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    return None


def _is_utf8(data: bytes) -> bool:
    try:
        data.decode("utf-8")
    except UnicodeDecodeError:
        return False
    return True
