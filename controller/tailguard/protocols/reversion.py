"""Local reversion (RFC 8104 section 5): when a link that has come back gets traffic again."""

from collections.abc import Callable

from tailguard.config.interfaces import Reversion
from tailguard.protocols.runtime import Runtime


class WaitToRestore:
    def __init__(self, runtime: Runtime, policy: Reversion, restore: Callable[[], None]) -> None:
        self.has_failed = False
        self._runtime = runtime
        self.policy = policy
        self._restore = restore
        self._timer = runtime.timer(self.revert)
        self._wait = policy.wait_us
        self._is_up = False
        self._in_use_since: int | None = None

    @property
    def is_waiting(self) -> bool:
        return self._timer.running

    def resume(self, is_up: bool, in_use: bool, has_failed: bool) -> None:
        """Takes the link up where an earlier controller left it."""
        self.has_failed = has_failed
        self._in_use_since = self._runtime.now if in_use else None
        if is_up:
            self.link_is_up()

    def link_is_up(self) -> None:
        if self._is_up:
            return
        self._is_up = True
        if not self.has_failed:
            self.revert()
        elif self.policy.enabled:
            self._timer.start(self._wait)

    def link_failed(self) -> None:
        """A link that flaps waits twice as long each time, until it has held for `max_wait`."""
        policy, since = self.policy, self._in_use_since
        held_for = 0 if since is None else self._runtime.now - since
        if self.has_failed and held_for < policy.max_wait_us:
            self._wait = max(policy.wait_us, min(2 * self._wait, policy.max_wait_us))
        else:
            self._wait = policy.wait_us
        self.has_failed = True
        self._is_up = False
        self._in_use_since = None
        self._timer.stop()

    def reset(self) -> None:
        """The link is as if it had never been up, and had never failed."""
        self.has_failed = self._is_up = False
        self._in_use_since = None
        self._timer.stop()

    def revert(self) -> bool:
        """Gives the link traffic now, if it is up and has none. The operator may ask for this."""
        if not self._is_up or self._in_use_since is not None:
            return False
        self._timer.stop()
        self._in_use_since = self._runtime.now
        self._restore()
        return True
