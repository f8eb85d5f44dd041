"""Counts and timings, as a diagnostic status."""

import threading
import time
from collections import Counter, deque
from collections.abc import Mapping

import numpy as np
from diagnostic_msgs.msg import DiagnosticStatus, KeyValue

from sq_perception.fitting import BACKEND
from sq_perception.world.objects import Snapshot

_COUNTS = ("clouds received", "frames processed", "frames dropped", "input refused", "fit failures")
_PROBLEMS = _COUNTS[2:]


class Diagnostics:
    """Counts are totals since activation. Rate and timings cover the time since the last status."""

    def __init__(self, noun: str) -> None:
        """noun: what one input is called."""
        self._noun = noun
        self._lock = threading.Lock()
        self._totals: Counter[str] = Counter()
        self._reported: Counter[str] = Counter()
        self._timings: deque[Mapping[str, float]] = deque(maxlen=10_000)
        self._objects, self._cause = 0, ""
        self._offsets: Mapping[str, float] = {}
        self._unexplained = 0.0
        self._last_status = self._last_cloud = self._last_frame = time.monotonic()

    def received(self) -> None:
        with self._lock:
            self._totals["clouds received"] += 1
            self._last_cloud = time.monotonic()

    def dropped(self) -> None:
        with self._lock:
            self._totals["frames dropped"] += 1

    def refused(self, cause: str) -> None:
        with self._lock:
            self._totals["input refused"] += 1
            self._cause = cause

    def processed(self, frame: Snapshot, seconds: Mapping[str, float]) -> None:
        with self._lock:
            self._totals.update({"frames processed": 1, "fit failures": frame.failures})
            self._timings.append(seconds)
            self._objects, self._last_frame = len(frame.tracks), time.monotonic()
            self._offsets = frame.camera_offsets
            self._unexplained = max((each.segmentation.unexplained for each in frame.observations), default=0.0)

    def seconds_without_frame(self) -> float:
        return time.monotonic() - self._last_frame

    def status(self, timeout: float) -> DiagnosticStatus:
        with self._lock:
            now = time.monotonic()
            level, message = self._verdict(timeout or float("inf"))
            values = {"rate (Hz)": f"{len(self._timings) / (now - self._last_status):.1f}"}
            for stage in self._timings[0] if self._timings else ["latency"]:
                values[f"{stage} (ms)"] = f"{1e3 * np.median([item[stage] for item in self._timings] or 0):.2f}"
            values["worst latency (ms)"] = f"{1e3 * max((item['latency'] for item in self._timings), default=0):.2f}"
            values |= {name: str(self._totals[name]) for name in _COUNTS}
            values |= {
                "objects": str(self._objects),
                "unexplained (%)": f"{100 * self._unexplained:.1f}",
                "kernel": BACKEND,
            }
            values |= {f"offset of {camera} (mm)": f"{1e3 * offset:.1f}" for camera, offset in self._offsets.items()}
            self._timings.clear()
            self._reported, self._last_status = self._totals.copy(), now
        pairs = [KeyValue(key=key, value=value) for key, value in values.items()]
        return DiagnosticStatus(level=level, message=message, values=pairs)

    def _verdict(self, timeout: float) -> tuple[bytes, str]:
        if not self._totals["clouds received"]:
            return DiagnosticStatus.WARN, f"waiting for the first {self._noun}" + (self._cause and f": {self._cause}")
        if (silence := time.monotonic() - self._last_cloud) > timeout:
            return DiagnosticStatus.ERROR, f"input stopped: no {self._noun} for {silence:.0f} s"
        recent = self._totals - self._reported
        if recent["input refused"]:
            failing = self.seconds_without_frame() > timeout
            return DiagnosticStatus.ERROR if failing else DiagnosticStatus.WARN, f"input refused: {self._cause}"
        if problems := [f"{name}: {recent[name]}" for name in _PROBLEMS if recent[name]]:
            return DiagnosticStatus.WARN, ", ".join(problems)
        notes = [f"{camera} is {1e3 * offset:.0f} mm off" for camera, offset in self._offsets.items()]
        return DiagnosticStatus.OK, "; ".join(["tracking", *notes])
