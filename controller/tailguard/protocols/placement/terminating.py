"""A dynamic pseudowire at a T-PE: election, signalling and retries (RFC 7267 4.2 and 5.2)."""

from collections.abc import Iterator

from tailguard.config.identity import RouterId
from tailguard.protocols.placement import explicit_route
from tailguard.protocols.placement.admission import bits_per_second, token_bucket
from tailguard.protocols.placement.backoff import Backoff
from tailguard.protocols.placement.next_hops import Choice
from tailguard.protocols.placement.pe import Pe
from tailguard.protocols.placement.placed import Placed, Request
from tailguard.protocols.placement.refusal import Cause, RefusalError
from tailguard.protocols.pseudowire.terminal import Terminal
from tailguard.protocols.runtime import SECOND, Json, Runtime
from tailguard.wire import ldp
from tailguard.wire.ldp import Message, StatusCode

_SET_UP_TIME = 5 * SECOND
"""How long the reverse mapping is expected. It is still taken later: a TT-PE may retain ours."""
_STABLE = 10 * SECOND
"""A pseudowire that has been up so long starts with a clean record when it next fails."""


class Terminated(Placed):
    def __init__(self, runtime: Runtime, pe: Pe, terminal: Terminal) -> None:
        super().__init__(runtime, pe, terminal.name)
        pseudowire = terminal.config
        self.saii, self.taii = pseudowire.segment.aiis
        self.is_active = self.saii > self.taii
        """Section 4.2.2. The network file refuses equal AIIs."""
        self._terminal = terminal
        self._pinned = pe.pinned_label(self.name)
        self._route = explicit_route.route_from(pe.router, pseudowire.route)
        self._bandwidth: ldp.PwBandwidth | None = None
        if pseudowire.bandwidth:
            bucket = token_bucket(pseudowire.bandwidth, pseudowire.mtu)
            self._bandwidth = ldp.PwBandwidth(bucket, bucket)

        self._cause: Cause | None = None
        """Why it last failed, until it is up again."""
        self._has_alerted = False
        self._backoff = Backoff()
        self._retry = self._runtime.timer(self._signal)
        self._setting_up = self._runtime.timer(lambda: None)
        self._stable = self._runtime.timer(self._backoff.reset)
        if not self.is_active:
            terminal.unplaced = "this end is passive, and no Label Mapping has come"

    def close(self) -> None:
        """It is no longer configured."""
        if self.behind or self.ahead:
            self.tear_down(None)
        self._retry.stop()

    # The ST-PE.

    def start(self) -> None:
        if self.is_active and self.behind is None and not self._terminal.is_closed:
            self._retry.start(0)

    def _choices(self) -> list[Choice]:
        return self._pe.choices(self.saii, self.taii, self._route, crossed=())

    @property
    def _forward_rate(self) -> float:
        return bits_per_second(self._bandwidth.forward) if self._bandwidth else 0

    def _signal(self) -> None:
        pe, fec = self._pe, ldp.GeneralizedPwIdFec(self.saii, self.taii)
        try:
            choices = self._choices()
            in_turn = self._backoff.in_turn(choices)
            choice = pe.first_with_room(self, fec, in_turn, self._forward_rate)
            segment = self._open(choice.next_hop, fec, self._pinned)
        except RefusalError as refusal:
            self._fail(None, Cause.at(pe.router, refusal.code), str(refusal))
            return
        self._go_ahead(segment, choice, choices[0], *[self._bandwidth] if self._bandwidth else [])
        self._terminal.use(segment)
        self._setting_up.start(_SET_UP_TIME)

    def follow_routes(self) -> None:
        super().follow_routes()
        if self.ahead is not None and self.ahead.remote is not None:
            self._established()

    def try_again(self) -> None:
        """The network has changed, so what failed before may work now."""
        if self._terminal.segment is None or self._cause is not None:
            self._backoff.reset()
        if self._retry.running:
            self._retry.start(0)

    # The TT-PE.

    def answer(self, request: Request, mapping: Message) -> None:
        """Section 4.2: the reply goes to whoever sent the mapping. Raises `RefusalError`."""
        if self.ahead is not None:
            reason = f"its mapping went to {self.ahead.peer}, and one came from {request.peer}"
            raise RefusalError(StatusCode.PW_LOOP_DETECTED, reason)
        if self.behind is not None:
            # The ST-PE has chosen again, and the new way was quicker than the old one's teardown.
            self.give_way()
        try:
            if request.route:
                explicit_route.check_ends_at(request.route, self._pe.router)
            self._pe.require(self, request.peer, request.reverse_rate)
            segment = self._open(request.peer, request.reverse_fec, self._pinned)
        except RefusalError as refusal:
            self._note(Cause.at(self._pe.router, refusal.code), str(refusal))
            raise
        self._retry.stop()
        self._take_forward_mapping(segment, request, mapping)
        self._terminal.use(segment)
        self._established()

    # Section 5.2.

    def _established(self) -> None:
        self._cause = None
        if self._backoff.failures and not self._stable.running:
            self._stable.start(_STABLE)
        self._has_alerted = False

    def _torn_down(self, next_hop: RouterId | None, cause: Cause | None) -> None:
        self._terminal.use(None)
        self._setting_up.stop()
        self._stable.stop()
        if self.is_active:
            self._fail(next_hop, cause)
        else:
            self._note(cause)

    def _fail(
        self, next_hop: RouterId | None, cause: Cause | None, detail: str | None = None
    ) -> None:
        self._note(cause, detail)
        self._retry.start(self._backoff.fail(next_hop, cause.code if cause else None))
        if self._backoff.is_persistent and not self._has_alerted:
            self._has_alerted = True
            text = f"{self.name} has failed {self._backoff.failures} times in a row"
            self._runtime.log("alert", f"{text}: {self._terminal.unplaced}")

    def _note(self, cause: Cause | None, detail: str | None = None) -> None:
        self._cause = cause
        reason = f"{cause.name}, from {self._origin(cause)}" if cause else "it has been torn down"
        self._terminal.unplaced = f"{reason} ({detail})" if detail else reason

    # The operator.

    def _origin(self, cause: Cause) -> str:
        if routers := self._pe.routers_in(cause.origin):
            return str(routers[0])
        address = cause.origin.find(ldp.L2PwAddress)
        return str(address.address) if address else "an unnamed S-PE"

    def pending(self) -> Iterator[str]:
        yield from super().pending()
        terminal = self._terminal
        is_due = self._setting_up.running and terminal.is_hopeful and terminal.fault()
        if is_due or (self._retry.running and not self._backoff.is_persistent):
            yield f"pseudowire {self.name}: {terminal.fault()}"

    def describe(self) -> Json:
        cause = self._cause
        return {
            "placement": "active" if self.is_active else "passive",
            "bandwidth": round(self._pe.admission.held_by(self)) or None,
            "status": cause.name if cause else None,
            "status_from": self._origin(cause) if cause else None,
        }
