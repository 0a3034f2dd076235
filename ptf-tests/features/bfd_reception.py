"""What the pipeline makes of a BFD control packet (RFC 5880 section 6.8.6, RFC 5881 section 5)."""

from harness.bfd import (
    ADMIN_DOWN,
    DOWN,
    INIT,
    INTERVAL,
    NEIGHBOR_DOWN,
    OURS,
    SEND_NOW,
    THEIRS,
    TIME_EXPIRED,
)
from harness.guarded_link import GuardedLinkTest
from harness.outcomes import Drop
from harness.ports import SOUTH, own_ip

INVALID = (
    {"ttl": 254},
    {"version": 0},
    {"version": 2},
    {"len": 23},
    {"len": 25},
    {"detect_mult": 0},
    {"flags": "M"},
    {"flags": "A"},
    {"my_discriminator": 0},
    {"your_discriminator": OURS + 1},
    {"your_discriminator": OURS + 1, "sta": DOWN},
    {"your_discriminator": 0},
    {"your_discriminator": 0, "sta": INIT},
)
NEWS = (
    {"flags": "P"},
    {"flags": "F"},
    {"sta": INIT},
    {"my_discriminator": THEIRS + 1},
    {"detect_mult": 5},
    {"min_tx_interval": 2 * INTERVAL},
    {"min_rx_interval": 2 * INTERVAL},
)


class InvalidPacketsKeepNothingAlive(GuardedLinkTest):
    def runTest(self):
        self.session.advance(2 * INTERVAL)
        for fields in INVALID:
            self.session.hear(Drop.BAD_BFD, **fields)
        self.check_up()
        self.session.advance(INTERVAL, self.session.says_down(TIME_EXPIRED))


class PacketOnAnotherLinkIsNotTheSessions(GuardedLinkTest):
    def runTest(self):
        packet = self.session.incoming(sta=DOWN)
        packet.dst = own_ip(SOUTH)
        self.check(SOUTH, packet, Drop.BAD_BFD)
        self.check_up()


class OnlyNewsIsPunted(GuardedLinkTest):
    def runTest(self):
        self.session.hear()
        for fields in NEWS:
            self.session.hear_news(**fields)
        self.check_up()


class RepeatedNewsIsPuntedFourTimesASecond(GuardedLinkTest):
    def runTest(self):
        self.session.rearm(detection_time=0)
        self.session.hear_news(flags="P")
        self.session.hear(flags="P")
        self.session.advance(250_000)
        self.session.hear_news(flags="P")
        self.session.hear_news(flags="P", min_tx_interval=2 * INTERVAL)
        self.session.rearm()
        self.session.hear_news(flags="P", min_tx_interval=2 * INTERVAL)


class EverythingIsPuntedUntilUp(GuardedLinkTest):
    def runTest(self):
        self.session.rearm(session_state=INIT, remote_state=DOWN)
        self.session.hear_news(sta=DOWN)
        self.session.hear_news(sta=DOWN, your_discriminator=0)
        self.session.tick(self.session.says(sta=INIT), flags=SEND_NOW)


class NeighborsDownFailsTheSession(GuardedLinkTest):
    def runTest(self):
        for state in (DOWN, ADMIN_DOWN):
            self.check_up()
            self.session.hear_news(sta=state, your_discriminator=0)
            self.check_down()
            self.session.tick(self.session.says_down(NEIGHBOR_DOWN), flags=SEND_NOW)
            self.session.rearm()
