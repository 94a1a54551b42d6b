"""What local processes and Dask have in common: the work must be sent to them."""

import sys
from abc import abstractmethod

import cloudpickle

from multiplex_abm._own_code import is_installed
from multiplex_abm.experiments.workers.pools import Pool, Work
from multiplex_abm.experiments.workers.worker_side import PickledWork


class RemotePool(Pool):
    """Sends the work once, with the code of any of the user's modules that the workers lack."""

    def __init__(self, work: Work) -> None:
        self._work = work
        self._modules: list[str] = []
        self._start(self._pickled())

    @abstractmethod
    def _start(self, work: PickledWork) -> None:
        """Get ready for batches: at first, and again after ``close``."""

    def send_module(self, name: str) -> None:
        if name in self._modules or name not in sys.modules or is_installed(name):
            raise ValueError(f"the workers cannot import {name!r}: install it where they run")
        self._modules.append(name)
        self.close()
        self._start(self._pickled())

    def _pickled(self) -> PickledWork:
        already = cloudpickle.list_registry_pickle_by_value()
        modules = [sys.modules[name] for name in self._modules if name not in already]
        for module in modules:
            cloudpickle.register_pickle_by_value(module)
        try:
            return PickledWork(cloudpickle.dumps(self._work))
        except Exception as error:
            raise TypeError(
                f"the model or a parameter cannot be sent to workers ({error}); "
                "with workers=1 nothing needs sending"
            ) from error
        finally:
            for module in modules:
                cloudpickle.unregister_pickle_by_value(module)
