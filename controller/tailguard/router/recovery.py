"""A new controller takes over a switch that is still forwarding (RFC 3478 section 3.1).

The rows that it finds stay as they are while the protocols learn everything again. Then only those
that differ are written, which is none if the network has not changed meanwhile. Routes and LDP
tunnels cannot wait so long: they move in this router's turn (`routing/igp.py`).
"""

from collections.abc import Callable

from tailguard.protocols.routing import Igp
from tailguard.protocols.runtime import MILLISECOND, SECOND, Json, Runtime

_CHECK_EVERY = 100 * MILLISECOND
_QUIET = 3 * SECOND
"""Time for what this router only relays, and so does not know to wait for."""
_HOLDING_TIME = 20 * SECOND
"""The MPLS Forwarding State Holding timer. Peers keep our labels for longer."""
_WAITING = "the recovery of its forwarding state"


class Recovery:
    def __init__(
        self, runtime: Runtime, waiting: Callable[[], list[Json]], igp: Igp | None
    ) -> None:
        self._igp = igp
        self._runtime = runtime
        self._waiting = waiting
        self._began = self._last_busy = runtime.now
        self._timer = runtime.timer(self._check)
        self._timer.start(_CHECK_EVERY)
        runtime.wait_for(lambda: [_WAITING] * runtime.is_recovering)

    def _check(self) -> None:
        runtime = self._runtime
        is_busy = any(row["what"] != _WAITING for row in self._waiting())
        if is_busy:
            self._last_busy = runtime.now
        if self._igp and not self._igp.is_in_step:
            self._began = runtime.now
        if not runtime.fib.rows.holds_any:
            self._end("the switch has lost them since")
        elif not is_busy and runtime.fib.rows.agrees_with_held:
            self._end("every one is still right")
        elif runtime.now >= min(self._last_busy + _QUIET, self._began + _HOLDING_TIME):
            self._end("those that are out of date are being replaced")
        else:
            self._timer.start(_CHECK_EVERY)

    def _end(self, outcome: str) -> None:
        runtime = self._runtime
        runtime.log("restart", f"took over {len(runtime.inherited)} entries: {outcome}")
        runtime.fib.end_inheritance()
        runtime.inherited = {}
        runtime.recovered()
