"""The one place where files are read and written."""

import codecs
import os
from pathlib import Path

from bnp.instances.errors import InputError

MAX_BYTES = 256 * 2**20

FilePath = str | os.PathLike[str]

# UTF-32's marks come first, because one of them begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(path: FilePath) -> str:
    """The text of a file in UTF-8, or in the encoding that its byte-order mark names."""
    try:
        with open(path, "rb") as file:
            data = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot read it: {error.strerror}") from None
    if len(data) > MAX_BYTES:
        raise InputError(f"{path}: larger than the limit of {MAX_BYTES // 2**20} MB")
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8-sig")
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path}, line {line}: not readable as text; save it as UTF-8") from None
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise InputError(f"{path}, line {line}: holds a zero byte; save it as UTF-8 text")
    return text.replace("\r\n", "\n").replace("\r", "\n")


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


def write_text(path: FilePath, text: str) -> None:
    """Replace a file in one step, so that it holds either the old text or all of the new."""
    target = Path(os.path.realpath(path))
    draft = target.with_name(f".bnp-{os.getpid()}-{os.urandom(4).hex()}.tmp")
    try:
        if _is_stream(path):
            Path(path).write_text(text, encoding="utf-8")
            return
        try:
            with open(draft, "x", encoding="utf-8") as file:
                file.write(text)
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
