"""The ways in which a command is told to stop: Ctrl-C, SIGTERM, SIGHUP and a closed pipe."""

import contextlib
import errno
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from typing import Any, TextIO

from bnp.runtime.errors import InputError

_SIGNALS = [getattr(signal, s) for s in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, s)]


class _Stream:
    """An output whose reader may go away. From then on, what is written is dropped."""

    def __init__(self, stream: TextIO, on_closed: Callable[[], None]) -> None:
        self._stream, self._on_closed = stream, on_closed

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def write(self, text: str) -> int:
        self._attempt(self._stream.write, text)
        return len(text)

    def flush(self) -> None:
        self._attempt(self._stream.flush)

    def _attempt(self, action: Callable[..., Any], *arguments: str) -> None:
        try:
            action(*arguments)
        except OSError as error:
            with contextlib.suppress(OSError), open(os.devnull, "w") as nowhere:
                os.dup2(nowhere.fileno(), self._stream.fileno())
            if error.errno != errno.ENOSPC:
                self._on_closed()
            elif self._stream is sys.__stdout__:  # A full disk under the log is no reason to stop.
                raise InputError(f"cannot write the output: {error.strerror}") from None


@contextlib.contextmanager
def stop_requests(raising: bool = False) -> Iterator[Callable[[], bool]]:
    """Gives a function that says whether a stop was asked for; `raising` makes that a Ctrl-C.

    A signal that is ignored, as under nohup, stays ignored.
    """
    asked = False

    def ask(*_: Any) -> None:
        nonlocal asked
        first, asked = not asked, True
        if raising and first and threading.current_thread() is threading.main_thread():
            raise KeyboardInterrupt

    with contextlib.ExitStack() as stack:
        for number in _SIGNALS if threading.current_thread() is threading.main_thread() else ():
            if signal.getsignal(number) in (signal.SIG_DFL, signal.default_int_handler):
                stack.callback(signal.signal, number, signal.signal(number, ask))
        for name in ("stdout", "stderr"):
            if (stream := getattr(sys, name)) is not None:
                stack.callback(setattr, sys, name, stream)
                setattr(sys, name, guarded := _Stream(stream, ask))
                stack.callback(guarded.flush)
        yield lambda: asked
