"""What runs in a worker. It imports little, so a new process is watched from its first moments."""

import os
import pickle
import signal
import sys
import threading
import time
from contextlib import suppress
from multiprocessing.connection import Connection

import psutil

from multiplex_abm.experiments.workers.pools import MissingModuleError, Work, timed

SECONDS_BETWEEN_LOOKS = 0.2


class PickledWork:
    """Pickled work, which each worker opens once."""

    def __init__(self, data: bytes) -> None:
        self.data, self._opening = data, threading.Lock()
        self._work: Work | None = None
        self._missing: str | None = None

    def opened(self) -> Work:
        """Return the work."""
        with self._opening:
            if self._work is None and self._missing is None:
                try:
                    self._work = pickle.loads(self.data)
                except ModuleNotFoundError as error:
                    self._missing = error.name
        if self._work is None:
            raise MissingModuleError(self._missing)
        return self._work

    def __reduce__(self) -> tuple[type, tuple[bytes]]:
        return PickledWork, (self.data,)


def serve(pipe: Connection, parent: int) -> None:
    """Be a local worker: take the work, then answer each request with a reply or an error."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent saves what is done, then ends us
    threading.Thread(target=_exit_with, args=(parent,), daemon=True).start()
    with suppress(EOFError, ConnectionError):  # the parent has gone
        pipe.send(None)  # we hold our end of the pipe, so it will close if we die
        pickled = PickledWork(pipe.recv_bytes())
        try:
            work = pickled.opened()
            pipe.send(None)
            while True:
                reply = timed(work, *pipe.recv())
                if sys.stdout:  # what the model printed would be lost when we are ended
                    sys.stdout.flush()
                pipe.send(reply)
        except Exception as error:
            pipe.send(error)


def is_alive(process: psutil.Process) -> bool:
    """Tell whether a process still runs."""
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def _exit_with(pid: int) -> None:
    with suppress(psutil.NoSuchProcess):
        parent = psutil.Process(pid)
        while is_alive(parent):
            time.sleep(SECONDS_BETWEEN_LOOKS)
    os._exit(1)
