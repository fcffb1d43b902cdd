"""The one place where files are read and written."""

import codecs
import os
import re
import warnings
from pathlib import Path

from bnp.runtime.errors import InputError, InputWarning

MAX_BYTES = 128 * 2**20

NUMBER = re.compile(r"[+-]?(\d++(\.\d*+)?|\.\d++)([eE][+-]?\d++)?", re.ASCII)
"""Stricter than float(), which also takes "nan", "1_0" and digits of other scripts."""

FilePath = str | os.PathLike[str]

# UTF-32's marks come first, because one of them begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_bytes(path: FilePath) -> bytes:
    try:
        with open(path, "rb") as file:
            too_large = os.fstat(file.fileno()).st_size > MAX_BYTES
            data = b"" if too_large else file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot read it: {error.strerror}") from None
    if too_large or len(data) > MAX_BYTES:
        raise InputError(f"{path}: larger than the limit of {MAX_BYTES // 2**20} MB")
    return data


def _marked_encoding(data: bytes) -> str | None:
    """The encoding that a byte-order mark names, or that the zero bytes of UTF-16 give away."""
    for mark, name in _MARKS:
        if data.startswith(mark):
            return name
    even, odd = data[:200:2], data[1:200:2]
    if odd.count(0) > len(odd) / 2 and not even.count(0):
        return "utf-16-le"
    return "utf-16-be" if even.count(0) > len(even) / 2 and not odd.count(0) else None


def read_text(path: FilePath, encoding: str | None = None, guess: bool = False) -> str:
    """The text of a file, with plain line ends.

    A file without a byte-order mark is tried as UTF-8, then as `encoding`. With `guess` and no
    encoding it is then taken for Windows-1252, with a warning: code pages look alike.
    """
    data = read_bytes(path)
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise InputError(f"{path}: is not text; the name of a workbook must end in .xlsx or .ods")
    marked = _marked_encoding(data)
    attempts = [marked] if marked else ["utf-8", encoding or ("cp1252" if guess else "utf-8")]
    for attempt in attempts:
        try:
            text = data.decode(attempt)
            break
        except LookupError:
            raise InputError(
                f"there is no encoding {attempt!r}; try cp1250, cp1251 or mac-roman"
            ) from None
        except UnicodeError as error:
            line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
    else:
        raise InputError(
            f"{path}, line {line}: not readable as text; save it as UTF-8, or give --encoding"
        )
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise InputError(f"{path}, line {line}: holds a zero byte; save it as UTF-8 text")
    if attempt == "cp1252" and not encoding:
        message = (
            f"{path}: not UTF-8, so read as Windows-1252; if names look wrong, give --encoding"
        )
        warnings.warn(message, InputWarning, stacklevel=2)
    return text.lstrip("\ufeff").removesuffix("\x1a").replace("\r\n", "\n").replace("\r", "\n")


def require_writable(path: FilePath) -> None:
    """Refuse a path that `write_text` would fail on, before work is spent on its contents."""
    if _is_stream(path):
        return
    target = Path(os.path.realpath(path))
    if target.is_dir():
        raise InputError(f"{path}: cannot write it: it is a folder")
    if not target.parent.is_dir():
        raise InputError(f"{path}: cannot write it: its folder does not exist")
    if not os.access(target.parent, os.W_OK):
        raise InputError(f"{path}: cannot write it: permission denied")


def make_folder(path: Path) -> None:
    try:
        path.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{path}: cannot make this folder: {error.strerror}") from None


def write_text(path: FilePath, text: str) -> None:
    write_bytes(path, text.encode(errors="replace"))


def write_bytes(path: FilePath, data: bytes) -> None:
    """Replace a file in one step, so that it holds either the old data or all of the new."""
    target = Path(os.path.realpath(path))
    draft = target.with_name(f".bnp-{os.getpid()}-{os.urandom(4).hex()}.tmp")
    try:
        if _is_stream(path):
            Path(path).write_bytes(data)
            return
        try:
            with open(draft, "xb") as file:
                file.write(data)
                file.flush()
                os.fsync(file.fileno())
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"{path}: cannot write it: {error.strerror}") from None


def _is_stream(path: FilePath) -> bool:
    """Devices and pipes must be written to, never replaced."""
    return Path(path).is_char_device() or Path(path).is_fifo()
