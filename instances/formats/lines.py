"""Rows of numbers in a text file, with errors that name the line."""

from collections.abc import Iterator
from contextlib import contextmanager

from bnp.instances.fields import LARGEST
from bnp.instances.files.disk import NUMBER
from bnp.runtime.errors import InputError

WRAPPED_FROM = 60  # Characters.


def _miscount(what: str, count: int, found: int) -> str:
    return f"expected {count} number{'s' * (count != 1)} for {what}, found {found}"


class Lines:
    """The non-empty lines of a file, taken in order, with errors that name the line."""

    def __init__(self, text: str, source: str) -> None:
        self.source = source
        self.waiting = [
            (number, line) for number, line in enumerate(text.split("\n"), 1) if line.strip()
        ][::-1]
        self.number, self.width = 1, 0
        self.line_of: dict[str | None, int] = {}

    def error(self, cause: str, line: int | None = None) -> InputError:
        return InputError(f"{self.source}, line {line or self.number}: {cause}")

    def next_width(self) -> int:
        return len(self.waiting[-1][1].split()) if self.waiting else 0

    def numbers(self, what: str, count: int | None, *fields: str) -> list[float]:
        """The next line. Errors that the model raises about `fields` will point to it."""
        if count == 0:
            return []
        if not self.waiting:
            raise self.error(f"the file ends here, before {what}")
        self.number, line = self.waiting.pop()
        self.line_of.update(dict.fromkeys(fields, self.number))
        words, self.width = line.split(), len(line)
        for word in words:
            if not NUMBER.fullmatch(word):
                hint = " (use spaces between numbers, and decimal points)" * ("," in word)
                raise self.error(f"{word[:30]!r} is not a number{hint}, in {what}")
            if abs(float(word)) > LARGEST:
                raise self.error(f"{word[:30]} is beyond the limit of {LARGEST:g}, in {what}")
        if count is not None and len(words) != count:
            raise self.error(_miscount(what, count, len(words)))
        return [float(word) for word in words]

    def wrapped(self, what: str, count: int, *fields: str) -> list[float]:
        """Like `numbers`, for a list that may go on over further lines.

        Only a line that is long enough to have been wrapped goes on. Otherwise a short list would
        swallow the next one, and the error would come lines later.
        """
        values = self.numbers(what, None, *fields) if count else []
        first, long = self.number, self.width >= WRAPPED_FROM
        while len(values) < count and long and 0 < self.next_width() <= count - len(values):
            values += self.numbers(what, None)
            long = self.width >= WRAPPED_FROM
        if len(values) != count:
            raise self.error(_miscount(what, count, len(values)), first)
        return values

    def whole(self, value: float, what: str) -> int:
        if not value.is_integer():
            raise self.error(f"{value:g} is not a whole number, in {what}")
        return int(value)

    def integers(self, what: str, count: int | None, *fields: str) -> list[int]:
        values = (
            self.numbers(what, None, *fields)
            if count is None
            else self.wrapped(what, count, *fields)
        )
        return [self.whole(value, what) for value in values]

    @contextmanager
    def blamed(self, line: int | None = None) -> Iterator[None]:
        """Give the model's own complaints a place in the file."""
        try:
            yield
        except InputError as error:
            raise self.error(str(error), line or self.line_of.get(error.field)) from None
