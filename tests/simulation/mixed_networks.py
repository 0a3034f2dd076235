"""Random networks that carry every kind of service at once, with timers from all their range."""

import json

BFD = [{}, {}, {}, {"interval": "1ms", "multiplier": 2}, {"interval": "300ms", "multiplier": 5}]
BFD += [{"interval": "10s"}]
TIMERS = {
    "convergence": ["1s", "1s", "1s", 0, "20ms", "8s", "40s"],
    "reversion": [{}, {}, {"wait": 0, "max_wait": 0}, {"wait": "20s"}, "off"],
    "context_hold": ["1h", "1h", 0, "2s"],
    "mldp_session_hold": ["30s", 0],
}


class MixedNetwork:
    """A ring with chords. Each service has customers of its own, so a stray packet shows."""

    def __init__(self, chance):
        self._chance = chance
        self._routers = routers = [f"R{number}" for number in range(chance.randint(5, 6))]
        pairs = [*zip(routers, routers[1:] + routers[:1], strict=True)]
        pairs += [chance.sample(routers, 2) for _ in range(chance.randint(1, 3))]
        links = [{"ends": ends, "metric": chance.choice([10, 10, 20, 35])} for ends in pairs]
        for link in chance.sample(links, 2):
            link["srlg"] = [1]
        self._file = {"routers": routers, "customers": [], "links": links}
        self._file |= {key: chance.choice(values) for key, values in TIMERS.items()}
        self._file |= {"bfd": chance.choice(BFD), "bypass": chance.choice(["mpls", "mpls", "ip"])}
        self._file |= {"pseudowires": {}, "lsps": {}, "vpns": {}, "trees": {}}
        for add in (self._static, self._dynamic, self._lsp, self._vpn, self._p2mp, self._mp2mp):
            add()

    @property
    def text(self):
        return json.dumps(self._file) + "\n"

    def routers_of(self, service):
        """Those that its record names, and for a dynamic pseudowire the S-PEs."""
        kinds = ("pseudowires", "lsps", "vpns", "trees")
        (record,) = (self._file[kind][service] for kind in kinds if service in self._file[kind])
        if service == "Dynamic":
            record = [record, self._file["pw_routing"]]
        elif service in self._file["trees"]:
            record = record | {"protect": []}
        return {router for router in self._routers if router in json.dumps(record)}

    def _site(self, customer, router):
        if customer not in self._file["customers"]:
            self._file["customers"].append(customer)
        if [customer, router] not in self._file["links"]:
            self._file["links"].append([customer, router])
        return f"{customer}@{router}"

    def _some_routers(self, count):
        return self._chance.sample(self._routers, count)

    def _maybe(self):
        return self._chance.random() < 0.5

    def _static(self):
        near, far, other_far, via, other_via = self._some_routers(5)
        start = self._site("Sa", near)
        primary = {"ends": [start, self._site("Sb", far)], "protect": {far: {"backup": "Spare"}}}
        spare = {"ends": [start, self._site("Sb", other_far)]}
        if self._maybe():
            primary["via"], spare["via"] = [via], [other_via]
            primary["protect"][via] = {"backup": "Spare"}
        elif self._maybe():
            primary["protect"][far]["protector"] = via
        self._file["pseudowires"] |= {"Static": primary, "Spare": spare}

    def _dynamic(self):
        near, far, *switching = self._some_routers(4)
        peers = [[end, s_pe] for end in (near, far) for s_pe in switching]
        self._file["pw_routing"] = {"switching": switching, "peers": peers}
        ends = [self._site("Da", near), self._site("Db", far)]
        self._file["pseudowires"]["Dynamic"] = {"ends": ends, "placement": "dynamic"}

    def _lsp(self):
        head, egress, backup, leaf = self._some_routers(4)
        to = self._site("Lb", egress)
        self._site("Lb", backup)
        self._file["lsps"]["Lsp"] = {
            "from": self._site("La", head),
            "to": [to, self._site("Lc", leaf)] if self._maybe() else to,
            "method": self._chance.choice(["facility", "one-to-one"]),
            "protect": {egress: {"backup": backup}},
        }

    def _vpn(self):
        near, far, backup = self._some_routers(3)
        self._file["vpns"]["Vpn"] = {
            "sites": [self._site("Va", near), self._site("Vb", far), self._site("Vb", backup)],
            "label_delivery": self._chance.choice(["bgp", "rsvp"]),
            "protect": {far: {"backup": backup}},
        }

    def _p2mp(self):
        root, *leaves = self._some_routers(3)
        self._file["trees"]["P2mp"] = {
            "from": self._site("Pa", root),
            "to": [self._site(f"P{number}", leaf) for number, leaf in enumerate(leaves)],
            "protect": [router for router in self._some_routers(2) if router != root],
        }

    def _mp2mp(self):
        homes = self._some_routers(3)
        self._file["trees"]["Mp2mp"] = {
            "root": self._chance.choice(self._routers),
            "members": [self._site(f"M{number}", home) for number, home in enumerate(homes)],
            "protect": self._some_routers(2),
        }
