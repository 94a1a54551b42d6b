"""Work that may take long. It runs on threads, and the newest request of each kind wins."""

from collections.abc import Callable
from concurrent.futures import CancelledError, Future
from contextvars import copy_context
from threading import Thread
from typing import Generic, TypeAlias, TypeVar

Result = TypeVar("Result")
# The work calls it with the share that is done, and it raises if the work is no longer wanted.
Progress: TypeAlias = Callable[[float], None]


class Task(Generic[Result]):
    """One piece of work, and the function that is to receive its result."""

    def __init__(self, label: str, receive: Callable[[Result], None]) -> None:
        self.label, self.receive, self.share, self.is_wanted = label, receive, 0.0, True
        self.outcome: Future[Result] = Future()

    def run(self, work: Callable[[Progress], Result], replaced: Thread | None) -> None:
        """Do the work, once the thread of the task that this one replaces has given up."""
        if replaced:
            replaced.join()
        try:
            self._report(0.0)
            self.outcome.set_result(work(self._report))
        except Exception as error:
            self.outcome.set_exception(error)

    def _report(self, share: float) -> None:
        if not self.is_wanted:
            raise CancelledError
        self.share = share


class Background:
    """The latest task of each kind. Only ``collect`` hands a result on, in the caller's thread.

    Attributes:
        pending: The tasks whose results are still to be collected, by kind.
    """

    def __init__(self) -> None:
        self.pending: dict[str, Task] = {}
        self._threads: dict[str, Thread] = {}

    def start(
        self,
        kind: str,
        label: str,
        work: Callable[[Progress], Result],
        receive: Callable[[Result], None],
    ) -> None:
        """Begin some work, in place of any other of its kind."""
        self.cancel(kind)
        task = self.pending[kind] = Task(label, receive)
        # An executor's thread would keep the server from stopping until its work was done.
        arguments = task.run, work, self._threads.get(kind)
        thread = Thread(target=copy_context().run, args=arguments, daemon=True)
        self._threads[kind] = thread
        thread.start()

    def cancel(self, kind: str) -> None:
        """Drop the work of a kind, which stops at its next report of progress."""
        if task := self.pending.pop(kind, None):
            task.is_wanted = False

    def collect(self, kind: str, seconds: float | None) -> None:
        """Hand on a task's result, or raise its error, if it ends within this time."""
        if task := self.pending.get(kind):
            self._threads[kind].join(seconds)
            if task.outcome.done():
                del self.pending[kind]
                task.receive(task.outcome.result())
