"""What runs in a worker. It imports little, so a new process is watched from its first moments."""

import os
import pickle
import signal
import threading
import time
from contextlib import suppress
from typing import Any

import psutil

_SECONDS_BETWEEN_LOOKS = 0.2
_parcel: "Parcel"


class MissingModuleError(ImportError):
    """A worker cannot import a module that the sweep needs. Its argument is the module's name."""


class Parcel:
    """A pickled job, which each worker opens once."""

    def __init__(self, pickled: bytes) -> None:
        self.pickled, self._job, self._opening = pickled, None, threading.Lock()

    def job(self) -> Any:
        """Return the job."""
        with self._opening:
            if self._job is None:
                try:
                    self._job = pickle.loads(self.pickled)
                except ModuleNotFoundError as error:
                    raise MissingModuleError(error.name) from None
        return self._job

    def __reduce__(self) -> tuple[Any, ...]:
        return Parcel, (self.pickled,)


def run_batch(parcel: Parcel, runs: range, seconds: float) -> Any:
    """Do some runs on a cluster's worker."""
    return parcel.job().run(runs, seconds)


def begin(parcel: Parcel, parent: int) -> None:
    """Set up a local worker."""
    global _parcel
    _parcel = parcel
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent saves what is done, then ends us
    threading.Thread(target=_exit_with, args=(parent,), daemon=True).start()


def open_parcel() -> None:
    """Load the job in a local worker."""
    _parcel.job()


def run_local_batch(runs: range, seconds: float) -> Any:
    """Do some runs in a local worker."""
    return run_batch(_parcel, runs, seconds)


def _exit_with(pid: int) -> None:
    with suppress(psutil.NoSuchProcess):
        parent = psutil.Process(pid)
        while parent.is_running() and parent.status() != psutil.STATUS_ZOMBIE:
            time.sleep(_SECONDS_BETWEEN_LOOKS)
    os._exit(1)
