"""Protected next hops: repair with no write from the controller (RFC 8104 section 4.2)."""

from harness.bfd import DETECTION_TIME, Session
from harness.outcomes import Drop, Sent, forwarded
from harness.p4runtime import read_counter
from harness.packets import CONTEXT_ID, TUNNEL_SOURCE, frame, in_ip_tunnel, pseudowire
from harness.ports import CIRCUIT, EAST, LOOPBACK_PORT, NORTH, SOUTH, WEST
from harness.router import RouterTest, leg, requirement

ARRIVING = pseudowire([1000, 100])
ON_PRIMARY = forwarded(EAST, pseudowire([100]))
ON_BACKUP = forwarded(NORTH, pseudowire([(2000, 63), 100]))
ON_DETOUR = forwarded(SOUTH, pseudowire([(3000, 63), 100]))


class PenultimateHopTest(RouterTest):
    """P3 of RFC 8104 figure 11."""

    def setUp(self):
        super().setUp()
        self.link = Session(self, EAST)
        self.add_label(1000, "forward", next_hop=1)
        self.protect(NORTH, 2000)

    def protect(self, *backup, **options):
        ways = leg(EAST), leg(*backup, role="backup_", **options)
        self.add_next_hop(1, *ways, action="protect", session=EAST)

    def add_detour(self):
        node = Session(self, SOUTH, multihop_number=512)
        ways = leg(EAST), leg(NORTH, 2000, role="backup_"), leg(SOUTH, 3000, role="detour_")
        self.add_next_hop(1, *ways, action="protect_with_detour", session=EAST, node_session=512)
        return node


@requirement("8104-4.2-a", "8104-4.2-d", "8104-4.1-b")
class SilenceMovesTrafficToTheBypass(PenultimateHopTest):
    def runTest(self):
        self.check(WEST, ARRIVING, ON_PRIMARY)
        self.link.let_pass(DETECTION_TIME)
        self.check(WEST, ARRIVING, ON_BACKUP)


class OneFailureMovesEveryEntry(PenultimateHopTest):
    def runTest(self):
        labels = range(1001, 1011)
        for label in labels:
            self.add_label(label, "forward", next_hop=1)
        self.link.fail()
        for label in labels:
            self.check(WEST, pseudowire([label, 100]), ON_BACKUP)


class AnotherSessionsFailureMovesNothing(PenultimateHopTest):
    def runTest(self):
        Session(self, SOUTH).fail()
        self.check(WEST, ARRIVING, ON_PRIMARY)


@requirement("8400-5.4.4-g")
class DetourWhileTheNeighborLives(PenultimateHopTest):
    def runTest(self):
        node = self.add_detour()
        self.check(WEST, ARRIVING, ON_PRIMARY)
        self.link.fail()
        self.check(WEST, ARRIVING, ON_DETOUR)
        node.fail()
        self.check(WEST, ARRIVING, ON_BACKUP)
        self.link.rearm()
        self.check(WEST, ARRIVING, ON_PRIMARY)


class EachWayIsCounted(PenultimateHopTest):
    def counts(self):
        return [read_counter(f"{way}_packets", 1)[1] for way in ("primary", "detour", "backup")]

    def runTest(self):
        node = self.add_detour()
        before = self.counts()
        self.check(WEST, ARRIVING, ON_PRIMARY)
        self.link.fail()
        for _ in range(2):
            self.check(WEST, ARRIVING, ON_DETOUR)
        node.fail()
        for _ in range(3):
            self.check(WEST, ARRIVING, ON_BACKUP)
        gained = [now - then for now, then in zip(self.counts(), before, strict=True)]
        self.assertEqual(gained, [1, 2, 3])


@requirement("8400-5.4.2-e")
class FacilityBackupKeepsTheLspLabel(PenultimateHopTest):
    def runTest(self):
        self.add_encapsulation(1, "mpls_tunnel", label=2000)
        self.protect(NORTH, 50, encapsulation=1)
        self.link.fail()
        self.check(WEST, ARRIVING, forwarded(NORTH, pseudowire([(2000, 63), (50, 63), 100])))


class BypassAsAnIpTunnel(PenultimateHopTest):
    def runTest(self):
        self.add_encapsulation(1, "ip_tunnel", src=TUNNEL_SOURCE, dst=CONTEXT_ID)
        self.protect(NORTH, encapsulation=1)
        self.link.fail()
        self.check(WEST, ARRIVING, forwarded(NORTH, in_ip_tunnel(pseudowire([100]))))


class RepairingRouterIsTheProtector(PenultimateHopTest):
    def runTest(self):
        self.protect(LOOPBACK_PORT, 999)
        self.write("labels.own_space", {"label": 999}, "enter_space", space=1)
        self.end_pseudowire(100, next_hop=2, space=1)
        self.add_next_hop(2, leg(CIRCUIT))
        self.check(WEST, ARRIVING, ON_PRIMARY)
        self.link.fail()
        self.check(WEST, ARRIVING, Sent(CIRCUIT, frame()))


class LoopedPacketMeetsProtectionAgain(PenultimateHopTest):
    def runTest(self):
        self.add_label(900, "forward", next_hop=2)
        self.add_next_hop(2, leg(LOOPBACK_PORT, 1000))
        looping = pseudowire([(900, 65), 100])
        self.check(WEST, looping, ON_PRIMARY)
        self.link.fail()
        self.check(WEST, looping, ON_BACKUP)


class LoopEndsWithTheTtl(RouterTest):
    def runTest(self):
        self.add_label(1000, "forward", next_hop=1)
        self.add_next_hop(1, leg(LOOPBACK_PORT, 1000))
        self.check(WEST, ARRIVING, Drop.TTL_EXPIRED)


@requirement("8104-4.2-c", "8104-4.2-d")
class FailedCircuitKeepsThePseudowireLabel(RouterTest):
    def runTest(self):
        circuit = Session(self, CIRCUIT)
        self.end_pseudowire(100, next_hop=1)
        ways = leg(CIRCUIT), leg(NORTH, 3000, role="backup_")
        self.add_next_hop(1, *ways, action="protect", session=CIRCUIT)
        self.check(WEST, pseudowire([100]), Sent(CIRCUIT, frame()))
        circuit.fail()
        self.check(WEST, pseudowire([100]), forwarded(NORTH, pseudowire([3000, 100], ttl=63)))


class IngressRepairsIntoAnIpTunnel(PenultimateHopTest):
    def runTest(self):
        self.start_pseudowire(CIRCUIT, 100, next_hop=1, vlan=10)
        self.add_encapsulation(1, "ip_tunnel", src=TUNNEL_SOURCE, dst=CONTEXT_ID)
        self.protect(NORTH, encapsulation=1)
        self.link.fail()
        tunnelled = in_ip_tunnel(pseudowire([100], ttl=255))
        self.check_frame(CIRCUIT, frame(vlan=10), forwarded(NORTH, tunnelled))
