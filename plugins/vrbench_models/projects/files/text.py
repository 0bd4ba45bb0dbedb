"""The text of a file, whichever program saved it."""

import codecs
import re
from pathlib import Path

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp850", "mac_roman", "cp932", "gbk", "cp949", "big5"]
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f"))


def read_text(path: Path) -> str:
    """The file's text with plain line ends, or a ValueError that says why it has none."""
    try:
        data = path.read_bytes()
    except OSError as error:
        raise ValueError(f"cannot be read: {error.strerror}") from None
    if data.startswith(_WORKBOOKS):
        raise ValueError("is a workbook or an archive; save the sheet as CSV")
    try:
        text = _decode(data).rstrip("\x1a").translate(_INVISIBLE)
    except UnicodeError:
        raise ValueError("is not text, or is cut short inside a character") from None
    text = re.sub(r"\r*\n|\r", "\n", text)
    if control := re.search(r"[\x00-\x08\x0e-\x1f]", text):
        line = text.count("\n", 0, control.start()) + 1
        raise ValueError(f"is binary, not text: line {line} holds the character {control[0]!r}")
    if not text.strip():
        raise ValueError("is empty")
    return text


def _decode(data: bytes) -> str:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return data.decode(encoding)
    if data.count(0) > len(data) / 4:
        return data.decode("utf-16-be" if data[::2].count(0) > data[1::2].count(0) else "utf-16-le")
    try:
        return data.decode()
    except UnicodeError:
        from charset_normalizer import from_bytes

        # A wrong guess misspells a name, but alike wherever it stands, and changes no number.
        fits = from_bytes(data, cp_isolation=_CODE_PAGES)
        western = not fits or any("cp1252" in fit.could_be_from_charset for fit in fits)
        return data.decode("cp1252" if western else fits[0].encoding, "backslashreplace")
