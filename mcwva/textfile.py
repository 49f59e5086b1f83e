"""The one place where users' text files are decoded."""

import codecs
from pathlib import Path

from mcwva.errors import InputError

MIB = 1 << 20

# UTF-32's little-endian mark starts with UTF-16's, so it is tried first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(path: Path, kind: str, max_bytes: int = MIB) -> str:
    """A file's text with `\\n` line ends, from UTF-8, UTF-16, UTF-32 or Windows-1252.

    `kind` names the file in errors, as in "study file".
    """
    if not path.exists():
        raise InputError(f"{path}: no such {kind}. Check the path.")
    if not path.is_file():
        raise InputError(f"{path}: this is not a file. Give the path of the {kind} itself.")
    try:
        with path.open("rb") as file:
            data = file.read(max_bytes + 1)
    except OSError as error:
        raise InputError(
            f"{path}: cannot read the {kind} ({error.strerror}). Check its permissions."
        ) from None
    if len(data) > max_bytes:
        raise InputError(
            f"{path}: a {kind} may hold at most {max_bytes / MIB:g} MiB. Is this the right file?"
        )
    text = _decode(data)
    if text is None or "\0" in text:
        raise InputError(f"{path}: the {kind} is not text, or is damaged. Save it again as UTF-8 text.")
    # Old DOS editors end a file with Ctrl-Z.
    return text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")


def _decode(data: bytes) -> str | None:
    for encoding in _likely_encodings(data):
        try:
            return data.decode(encoding)
        except UnicodeDecodeError:
            continue
    return None


def _likely_encodings(data: bytes) -> tuple[str, ...]:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return (encoding,)
    # Latin text in unmarked UTF-16 has a zero in every other byte.
    if data[1::2].count(0) > len(data) / 4:
        return ("utf-16-le",)
    if data[0::2].count(0) > len(data) / 4:
        return ("utf-16-be",)
    return ("utf-8", "cp1252")
