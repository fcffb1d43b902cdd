"""The file in which a study saves its outcomes: one JSON object per line, only ever appended."""

import json
import os
from pathlib import Path

import cattrs

from bnp.instances.files.disk import require_writable
from bnp.instances.formats.solution_json import converter
from bnp.runtime.errors import InputError
from bnp.studies.jobs import Outcome

FORMAT = 1
_OPENING = b'{"format": '


class Journal:
    """The outcomes in a file, by job key. With no path they are kept in memory only."""

    def __init__(self, path: Path | None) -> None:
        self.path = path
        self.outcomes: dict[str, Outcome] = {}
        if path is None:
            return
        require_writable(path)
        try:
            data = path.read_bytes() if path.is_file() else b""
        except OSError as error:
            raise InputError(f"{path}: cannot read it: {error.strerror}") from None
        *lines, last = data.split(b"\n")
        for number, line in enumerate(lines, 1):
            self._load(line, number)
        if last:
            self._finish(last, len(lines) + 1, len(data))

    def _load(self, line: bytes, number: int) -> None:
        if not line.strip():
            return
        try:
            document = json.loads(line)
            if document["format"] != FORMAT:
                raise InputError(
                    f"{self.path}, line {number}: has format {document['format']}, "
                    f"and this version of bnp reads format {FORMAT}"
                )
            outcome = converter.structure(document, Outcome)
        except InputError:
            raise
        except (ValueError, KeyError, TypeError, RecursionError, cattrs.BaseValidationError):
            raise InputError(f"{self.path}, line {number}: not the record of a run") from None
        self.outcomes[outcome.key] = outcome

    def _finish(self, last: bytes, number: int, size: int) -> None:
        """Deal with a last line that has no line end: complete it, or drop it if a kill tore it."""
        assert self.path is not None
        try:
            self._load(last, number)
        except InputError:
            torn = last.startswith(_OPENING + b'%d, "key"' % FORMAT) or len(last) < 20
            if not (torn and last[: len(_OPENING)] == _OPENING[: len(last)]):
                raise
            os.truncate(self.path, size - len(last))
        else:
            self._append("\n")

    def _append(self, text: str) -> None:
        if self.path is None:
            return
        try:
            with open(self.path, "a", encoding="utf-8") as file:
                file.write(text)
                file.flush()
                os.fsync(file.fileno())
        except OSError as error:
            raise InputError(f"{self.path}: cannot write it: {error.strerror}") from None

    def save(self, outcome: Outcome) -> None:
        self._append(json.dumps({"format": FORMAT, **converter.unstructure(outcome)}) + "\n")
        self.outcomes[outcome.key] = outcome
