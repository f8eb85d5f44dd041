"""The search for parts, in another process: it takes several frames, and a thread would share the GIL with them."""

import multiprocessing
import os
import subprocess
import sys
import threading
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from multiprocessing.connection import Connection
from pathlib import Path

from sq_perception.errors import SqPerceptionError
from sq_perception.fitting import FitResult

Search = Callable[[], list[FitResult]]

_NICENESS = 10  # a tenth of a busy core; any nicer, and on a loaded machine parts would take minutes


class PartsProcess:
    """It starts with the first search, and again after it has ended."""

    def __init__(self) -> None:
        self._courier = ThreadPoolExecutor(1, "parts")
        self._child: tuple[subprocess.Popen[bytes], Connection] | None = None
        self._starting, self._closed = threading.Lock(), False

    def submit(self, search: Search) -> Future[list[FitResult]]:
        return self._courier.submit(self._ask, search)

    def close(self) -> None:
        with self._starting:
            self._closed = True
            if (child := self._child) is not None:
                child[0].kill()
        self._courier.shutdown(cancel_futures=True)
        self._end()

    def _ask(self, search: Search) -> list[FitResult]:
        try:
            pipe = self._pipe()
            pipe.send(search)
            answer = pipe.recv()
        except (EOFError, OSError) as error:
            self._end()
            raise SqPerceptionError("the process that finds parts ended, and is started again") from error
        if isinstance(answer, str):
            raise SqPerceptionError(answer)
        return list(answer)

    def _pipe(self) -> Connection:
        with self._starting:
            if self._closed:
                raise EOFError
            if self._child is None:
                pipe, other_end = multiprocessing.Pipe()
                with other_end:
                    command = [sys.executable, "-m", "sq_perception.ros.workers.splitter", str(other_end.fileno())]
                    # In a session of its own, Ctrl-C does not reach it.
                    process = subprocess.Popen(command, pass_fds=[other_end.fileno()], start_new_session=True)
                self._child = process, pipe
                _give_way(process.pid)
            return self._child[1]

    def _end(self) -> None:
        if self._child is not None:
            (process, pipe), self._child = self._child, None
            process.kill()
            process.wait()
            pipe.close()


def _give_way(pid: int) -> None:
    """Where Linux shares time among sessions first, the session must be nice too, or it would delay the frames."""
    os.setpriority(os.PRIO_PROCESS, pid, _NICENESS)
    with suppress(OSError):
        Path(f"/proc/{pid}/autogroup").write_text(str(_NICENESS))
