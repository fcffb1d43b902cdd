"""The connection to a Dask cluster, whose workers must all have this release of bnp."""

import contextlib
import hashlib
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from functools import cache
from importlib.metadata import version
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from bnp.runtime.budget import Stopped
from bnp.runtime.errors import InputError, InputWarning

_CONNECT_SECONDS = 10
LOOK_EVERY = 1.0  # Seconds.


@cache
def release() -> str:
    """The version of bnp and a hash of its sources, which tells two checkouts of one apart."""
    sources = {}
    for package in ("bnp", "bnp.instances", "bnp.master", "bnp.pricing"):
        spec = find_spec(package)
        assert spec is not None and spec.origin is not None
        folder = Path(spec.origin).parent
        for path in folder.rglob("*.py"):
            name = ".".join((package, *path.relative_to(folder).parts))
            sources[name] = path.read_text("utf-8")
    digest = hashlib.sha256(repr(sorted(sources.items())).encode()).hexdigest()
    return f"{version('bnp')} ({digest[:8]})"


class OtherRelease(Exception):
    """A worker joined after the others were asked, and has this release."""


def require_release(expected: str) -> None:
    """For a task, on its worker."""
    if release() != expected:
        raise OtherRelease(release())


def stop_signal(name: str) -> Callable[[], bool]:
    """For a task, on its worker: a function that says whether it has been cancelled."""
    import distributed

    event, looked = distributed.Event(name), time.monotonic()

    def cancelled() -> bool:
        nonlocal looked
        if time.monotonic() < looked + LOOK_EVERY:
            return False
        looked = time.monotonic()
        return event.is_set()

    return cancelled


class Cluster:
    def __init__(self, client: Any, address: str, advice: str) -> None:
        self.client, self.address, self.advice, self.release = client, address, advice, release()
        self._admitted: set[str] = set()
        self._slots: int | None = None
        self._looked = -LOOK_EVERY

    def _refusal(self, worker: str, found: object) -> InputError:
        has = (
            f"has bnp {found}" if isinstance(found, str) else "has another version of bnp, or none"
        )
        return InputError(
            f"--scheduler {self.address}: {worker} {has}, and this is {self.release}; install the "
            f"same version on every machine{self.advice}"
        )

    def slots(self) -> int:
        """How many workers there are. It refuses any of another release, and says if none is."""
        if self._slots is not None and time.monotonic() < self._looked + LOOK_EVERY:
            return self._slots
        with self.failures_named():
            self._looked, workers = time.monotonic(), set(self.client.nthreads())
            for worker in workers - self._admitted:
                self._admit(worker)
        if not workers and self._slots != 0:
            warnings.warn(
                f"{time.strftime('%X')}: the scheduler has no workers, so bnp waits for one; "
                f"start it with: dask worker {self.address} --nthreads 1",
                InputWarning,
                stacklevel=2,
            )
        self._slots = len(workers)
        return self._slots

    def _admit(self, worker: str) -> None:
        try:
            found = self.client.run(release, workers=[worker], on_error="return").get(worker)
        except OSError:
            return
        if found is None or isinstance(found, OSError):  # It has left again.
            return
        if found != self.release:
            raise self._refusal(f"the worker {worker}", found)
        self._admitted.add(worker)

    def cancel(self, futures: Sequence[Any], signal: str) -> None:
        """Those that wait, and through their `stop_signal` those that run."""
        import distributed

        if futures:
            with contextlib.suppress(Exception):  # The scheduler itself may be gone.
                self.client.cancel(futures, force=True)
                distributed.Event(signal, self.client).set()

    @contextlib.contextmanager
    def failures_named(self) -> Iterator[None]:
        try:
            yield
        except (InputError, Stopped):
            raise
        except OtherRelease as other:
            raise self._refusal("a worker", str(other)) from None
        except Exception as error:
            raise InputError(
                f"--scheduler {self.address}: the cluster failed ({error!r}); it needs the same "
                f"version of bnp{self.advice}"
            ) from None


@contextlib.contextmanager
def connected(scheduler: str, advice: str = "") -> Iterator[Cluster]:
    """`advice` ends each error about the cluster."""
    try:
        import distributed
    except ImportError:
        raise InputError("--scheduler needs Dask; install bnp with its extra [dask]") from None
    try:
        client = distributed.Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise InputError(f"--scheduler {scheduler}: cannot connect: {error}") from None
    with client:
        yield Cluster(client, scheduler, advice)
