"""The control packets that the pipeline sends (RFC 5880 sections 6.5 and 6.8.7)."""

from itertools import pairwise

from harness.bfd import (
    DOWN,
    FINAL,
    INTERVAL,
    PATH_DOWN,
    SEND_NOW,
    SLOW_INTERVAL,
    Session,
    tick_frame,
)
from harness.outcomes import Drop
from harness.ports import CIRCUIT, EAST, TICK_PORT
from harness.router import RouterTest


class PacketFollowsTheEntry(RouterTest):
    def runTest(self):
        timers = {"desired_min_tx": SLOW_INTERVAL, "required_min_rx": 50_000, "detect_mult": 5}
        expected = {"min_tx_interval": SLOW_INTERVAL, "min_rx_interval": 50_000, "detect_mult": 5}
        for port in (EAST, CIRCUIT):
            session = Session(self, port, session_state=DOWN, diagnostic=7, **timers)
            session.tick(session.says(sta=DOWN, diag=7, **expected), elapsed=INTERVAL)


class FinalNeverCarriesPoll(RouterTest):
    def runTest(self):
        session = Session(self, EAST, poll=1)
        answer = tick_frame(EAST, flags=SEND_NOW | FINAL)
        session.tick(session.says(flags="PC"), elapsed=INTERVAL)
        self.check_packet_out(TICK_PORT, answer, session.says(flags="FC"))
        session.tick(session.says(flags="PC"), elapsed=INTERVAL)


class IntervalsAreJittered(RouterTest):
    def runTest(self):
        session = Session(self, EAST, detection_time=0)
        step = INTERVAL // 20
        tick, packet = tick_frame(EAST, elapsed=step, promise=step), session.says()
        sent_at = []
        for count in range(400):
            (outcome,) = self.feed(TICK_PORT, tick)
            if outcome != Drop.NOT_A_LOSS:
                self.assertEqual(outcome, packet)
                sent_at.append(count * step)
        gaps = {later - earlier for earlier, later in pairwise(sent_at)}
        self.assertGreater(len(gaps), 1)
        self.assertGreaterEqual(min(gaps), 0.75 * INTERVAL)
        self.assertLessEqual(max(gaps), 0.90 * INTERVAL)


class TicksAtTheJitteredPaceAllSend(RouterTest):
    def runTest(self):
        session = Session(self, EAST, detection_time=0)
        for elapsed, promise in pairwise((7500, 7500, 9000, 9000, 7500)):
            session.tick(session.says(), elapsed, promise)


class NoPeriodicPacketsUnlessWanted(RouterTest):
    def runTest(self):
        session = Session(self, EAST, tx_interval=0)
        session.tick(elapsed=10 * SLOW_INTERVAL)
        session.tick(session.says(), flags=SEND_NOW)
        session.fail()
        session.tick(elapsed=10 * SLOW_INTERVAL)


class DownIsNoFasterThanTheNeighborAllows(RouterTest):
    def runTest(self):
        session = Session(self, EAST, tx_interval=4 * SLOW_INTERVAL)
        session.fail()
        session.tick(elapsed=2 * SLOW_INTERVAL)
        session.tick(session.says_down(PATH_DOWN), elapsed=2 * SLOW_INTERVAL)
