"""While our workers run, garbage is collected on the main thread only.

Python collects in whichever thread happens to allocate. If it finds a discarded widget there,
ours or anyone's, Qt destroys that off the main thread and may crash.
"""

import gc
from threading import Thread
from weakref import WeakSet

from qtpy.QtCore import QCoreApplication, QTimer

_TICK_MS = 200
_TICKS_TO_FULL = 150  # a full collection stalls the window


class _Collector:
    def __init__(self) -> None:
        self.workers: WeakSet[Thread] = WeakSet()
        self._timer: QTimer | None = None
        self._n_ticks = 0

    def update(self) -> None:
        is_needed = any(worker.ident is None or worker.is_alive() for worker in self.workers)
        if is_needed and self._timer is None and gc.isenabled():
            gc.disable()
            application = QCoreApplication.instance()
            self._timer = QTimer(application)
            self._timer.timeout.connect(self._tick)
            self._timer.start(_TICK_MS)
            application.aboutToQuit.connect(self._release)
        elif not is_needed:
            self._release()

    def _tick(self) -> None:
        self._n_ticks += 1
        gc.collect(1 if self._n_ticks % _TICKS_TO_FULL else 2)
        self.update()

    def _release(self) -> None:
        if self._timer is not None:
            QCoreApplication.instance().aboutToQuit.disconnect(self._release)
            self._timer.stop()
            self._timer.deleteLater()
            self._timer = None
            gc.enable()


_collector = _Collector()


def collect_on_main_thread(*workers: Thread) -> None:
    """Until these and all earlier workers have ended. Call it again when one has."""
    _collector.workers.update(workers)
    _collector.update()
