"""The Detection Time (RFC 5880 section 6.8.4), the latch, and the way back."""

import time

from harness.bfd import (
    CARRIER_LOST,
    DETECTION_TIME,
    INTERVAL,
    PATH_DOWN,
    SEND_NOW,
    SLOW_INTERVAL,
    TIME_EXPIRED,
    tick_frame,
)
from harness.guarded_link import GuardedLinkTest
from harness.ports import TICK_PORT


class PacketsKeepTheSessionUp(GuardedLinkTest):
    def runTest(self):
        for _ in range(4):
            self.session.advance(2 * INTERVAL)
            self.session.hear()
        self.check_up()


class DataPacketFindsTheExpiry(GuardedLinkTest):
    def runTest(self):
        self.session.advance(DETECTION_TIME - 100)
        self.check_up()
        self.session.let_pass(100)
        self.check_down()


class ExpiryTellsTheNeighborThenTheController(GuardedLinkTest):
    def runTest(self):
        session = self.session
        session.advance(DETECTION_TIME, session.says_down(TIME_EXPIRED))
        session.tick(session.report(TIME_EXPIRED))
        session.tick()

        # Both hear again at the slow rate, in case they missed it.
        session.tick(elapsed=SLOW_INTERVAL // 2)
        session.tick(session.says_down(TIME_EXPIRED), elapsed=SLOW_INTERVAL // 2)
        session.tick(session.report(TIME_EXPIRED))


class ControllerHearsThoughEveryTickIsDue(GuardedLinkTest):
    def runTest(self):
        session = self.session
        session.rearm(desired_min_tx=SLOW_INTERVAL, tx_interval=SLOW_INTERVAL)
        session.advance(DETECTION_TIME, session.says_down(TIME_EXPIRED))
        for _ in range(2):
            session.tick(session.report(TIME_EXPIRED), elapsed=SLOW_INTERVAL)
            session.tick(session.says_down(TIME_EXPIRED), elapsed=SLOW_INTERVAL)


class NewControllerHearsOfAnOldFailure(GuardedLinkTest):
    def runTest(self):
        session = self.session
        session.fail()  # Its report goes to a controller that is dead.
        session.configure()  # The next one goes on from the same entry, and sends at once.
        asks = tick_frame(session.number, flags=SEND_NOW)
        self.check_packet_out(TICK_PORT, asks, session.says_down(PATH_DOWN))
        session.tick(session.report(PATH_DOWN), elapsed=SLOW_INTERVAL)
        self.check_down()


class FailureLatchesUntilANewEpoch(GuardedLinkTest):
    def runTest(self):
        session = self.session
        session.let_pass(DETECTION_TIME)
        session.hear()  # Too late, though no tick has noticed yet.
        self.check_down()
        session.tick(session.says_down(TIME_EXPIRED))
        session.configure(detection_time=10 * DETECTION_TIME)
        session.hear()
        self.check_down()

        session.rearm()
        self.check_up()
        session.tick(session.says(), elapsed=INTERVAL)


class TrafficWaitsForTrust(GuardedLinkTest):
    def runTest(self):
        session = self.session
        session.fail()
        session.rearm(trusted=0)
        session.tick(session.says(), elapsed=INTERVAL)
        self.check_down()
        session.configure(trusted=1)
        session.tick()
        self.check_up()
        session.configure(trusted=0)
        session.tick()
        self.check_down()


class TrustDoesNotUndoAFailure(GuardedLinkTest):
    def runTest(self):
        self.session.rearm(trusted=0)
        self.session.fail()
        self.session.configure(trusted=1)
        self.session.tick()
        self.check_down()


class CarrierLossFailsAtOnce(GuardedLinkTest):
    def runTest(self):
        session = self.session
        session.tick(session.says_down(PATH_DOWN), promise=0, flags=CARRIER_LOST)
        self.check_down()
        session.tick(session.report(PATH_DOWN), flags=CARRIER_LOST)
        self.check_down()


class StallIsNotAFailure(GuardedLinkTest):
    def runTest(self):
        self.session.tick(promise=INTERVAL)
        time.sleep(3 * DETECTION_TIME / 1e6)  # The stall: neither ticks nor packets.
        self.check_up()
        self.session.tick()
        self.check_up()

        # Only the promised interval has counted.
        self.session.advance(INTERVAL)
        self.session.advance(INTERVAL, self.session.says_down(TIME_EXPIRED))


class NewDetectionTimeNeedsNoPacket(GuardedLinkTest):
    def runTest(self):
        self.session.configure(detection_time=3 * SLOW_INTERVAL)
        self.session.advance(2 * DETECTION_TIME)
        self.check_up()
        self.session.configure(detection_time=DETECTION_TIME)
        self.session.advance(DETECTION_TIME, self.session.says_down(TIME_EXPIRED))


class NoDetectionTimeNeverExpires(GuardedLinkTest):
    def runTest(self):
        self.session.rearm(detection_time=0)
        self.session.advance(2 * DETECTION_TIME)
        self.check_up()


class DeletedSessionIsDown(GuardedLinkTest):
    def runTest(self):
        self.delete("bfd.session", self.session.match)
        self.session.tick()
        self.check_down()
