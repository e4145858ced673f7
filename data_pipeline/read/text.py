"""Decoding text as Notepad, Excel and dispatch systems save it."""

import re
from itertools import islice
from pathlib import Path

import charset_normalizer

from data_pipeline.errors import InputError, warn
from data_pipeline.read.files import FilePath, damaged, existing_file, read_bytes
from data_pipeline.read.readings import note

# Known by their mark, or by the zero byte of a first Latin letter. UTF-32's starts with UTF-16's.
_WIDE_ENCODINGS = {
    rb"\xff\xfe\0\0|\0\0\xfe\xff": "utf-32",
    rb"\xff\xfe|\xfe\xff": "utf-16",
    rb"\0": "utf-16-be",
    rb"(?s).\0": "utf-16-le",
}
_CODE_PAGES = [
    *(f"cp{number}" for number in range(1250, 1259)),
    *("cp874", "cp932", "gb18030", "cp949", "cp950"),
]
_WESTERN_SIGNS = "°ºª´’‘‚“”„«»–—…€£§©®™µ²·×±¡¿½\xa0"
_WESTERN_ALPHABETS = ("àáâãäçèéêëìíîïñòóôõöùúûüßœ", "åäæöøéü", "áðéíóúýþæö")
_SAMPLE_LINES = 2000


def read_text(path: FilePath, *, encoding: str | None = None) -> str:
    """Read a text file in UTF-8, UTF-16 or a Windows code page, with any line ends."""
    return read_utf8(existing_file(path), encoding).decode()


def read_utf8(file: Path, encoding: str | None = None) -> bytes:
    """Give a file's text as UTF-8 with no byte-order mark, and with plain line feeds."""
    return as_utf8(read_bytes(file), file, encoding)


def as_utf8(content: bytes, file: Path, encoding: str | None = None) -> bytes:
    """Do the same for bytes that came from within a file, such as a zip's member."""
    if encoding or not content.isascii() or b"\0" in content[:2]:
        content = _decode(content, file, encoding).lstrip("\ufeff").encode()
    if b"\r" in content:
        content = content.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return content


def _decode(content: bytes, file: Path, encoding: str | None) -> str:
    if encoding:
        try:
            return content.decode(encoding)
        except (LookupError, UnicodeError) as error:
            raise InputError(
                f"{file} cannot be read with encoding={encoding!r} ({error}). Leave the option "
                'out, or name another, such as "cp1250".'
            ) from error
    try:
        wide = next(
            (name for start, name in _WIDE_ENCODINGS.items() if re.match(start, content)), ""
        )
        return content.decode(wide) if wide else _decode_narrow(content, file)
    except UnicodeError as error:
        raise damaged(file, error) from error


def _decode_narrow(content: bytes, file: Path) -> str:
    try:
        return content.decode()
    except UnicodeDecodeError:
        lines = (line for line in content.splitlines() if not line.isascii())
        sample = b"\n".join(islice(lines, _SAMPLE_LINES))
    if _is_mostly_utf8(sample):
        text = content.decode(errors="surrogateescape")
        return re.sub("[\udc80-\udcff]+", _as_western, text)
    if _is_western(sample.decode("cp1252", errors="replace")):
        note(file, encoding="cp1252")
        return content.decode("cp1252", errors="replace")
    guess = charset_normalizer.from_bytes(sample, cp_isolation=_CODE_PAGES).best()
    encoding = guess.encoding if guess else "cp1252"
    note(file, encoding=encoding)
    example = sample.split(b"\n")[0].decode(encoding, errors="replace")[:80]
    warn(
        f"{file} is not in UTF-8, and was read in the code page {encoding}: {example!r}. If its "
        'letters look wrong, name the code page, such as encoding="cp1250", or save it as UTF-8.'
    )
    return content.decode(encoding, errors="replace")


def _is_mostly_utf8(sample: bytes) -> bool:
    """Tell whether this is UTF-8 into which another program has put a few letters."""
    text = sample.decode(errors="surrogateescape")
    foreign = len(re.findall("[\udc80-\udcff]", text))
    return sum(not letter.isascii() for letter in text) >= 2 * foreign


def _as_western(found: re.Match[str]) -> str:
    return found[0].encode(errors="surrogateescape").decode("cp1252", errors="replace")


def _is_western(text: str) -> bool:
    """Tell whether text could be Western European. Detectors often miss that in short files."""
    letters = {letter for letter in text.lower() if not letter.isascii()} - set(_WESTERN_SIGNS)
    in_one_alphabet = any(letters <= set(alphabet) for alphabet in _WESTERN_ALPHABETS)
    return in_one_alphabet and not re.search(r"[^\x00-\x7f]{4}", text)
