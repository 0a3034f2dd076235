from ipaddress import ip_address

import pytest

from network.network_files import assert_refused, network, network_text

BACKUP = "ends: [A@PE3, B@PE4]"
DYNAMIC = "placement: dynamic"


def pair(protect, primary="", backup=BACKUP):
    return f"""
        pw_routing: {{switching: [S1, S2, S3], peers: [[PE1, S1]]}}
        pseudowires:
          Main:
            {{ends: [A@PE1, B@PE2], {primary}{primary and ","}
            protect: {protect}}} # <-
          Spare: {{{backup}}}
    """


@pytest.mark.parametrize(
    ("protected", "protector", "primary", "backup", "stand_in"),
    [
        ("PE2", None, "", BACKUP, "PE4"),
        ("PE2", None, "", "ends: [B@PE4, A@PE3]", "PE4"),
        ("PE1", "S4", "", "ends: [B@PE4, A@PE3]", "PE3"),
        ("S1", None, "via: [S1, S2]", f"{BACKUP}, via: [S3, S4]", "S3"),
        ("S1", None, "via: [S1, S2]", "ends: [B@PE4, A@PE3], via: [S3, S4]", "S4"),
        ("S2", "S4", "via: [S1, S2]", f"{BACKUP}, via: [S3]", "S3"),
        ("S1", "S2", DYNAMIC, f"{BACKUP}, {DYNAMIC}, route: [S3]", "S2"),
        ("S1", "S4", DYNAMIC, f"{BACKUP}, {DYNAMIC}, route: [10.0.0.0/8, {{loose: S3}}]", "S3"),
        ("S1", None, DYNAMIC, f"{BACKUP}, via: [S4]", "S4"),
    ],
)
def test_the_router_that_stands_in(protected, protector, primary, backup, stand_in):
    options = f", protector: {protector}" if protector else ""
    loaded = network(pair(f"{{{protected}: {{backup: Spare{options}}}}}", primary, backup))
    protection = loaded.pseudowires["Main"].protect[protected]
    assert (protection.backup_router, protection.protector) == (stand_in, protector or stand_in)


@pytest.mark.parametrize(
    ("services", "words"),
    [
        (pair("[PE2]"), "has no backup"),
        (pair("{PE2: {backup: Spair}}"), "Did you mean 'Spare'?"),
        (pair("{PE2: {backup: Main}}"), "its own backup"),
        (pair("{S1: {backup: Spare}}"), "S1 is not a PE of Main"),
        (pair("{S4: {backup: Spare}}", DYNAMIC), "or a switching router"),
        (pair("{PE2: {backup: Spare, protector: PE2}}"), "the protected PE itself"),
        (pair("{PE2: {backup: Spare, protector: C}}"), "C is a customer"),
        (pair("{PE2: {backup: Spare}}", backup="ends: [A@PE3, C@PE4]"), "the same customer, B"),
        (pair("{PE2: {backup: Spare}}", backup="ends: [A@PE3, B@PE2]"), "also depends on PE2"),
        (pair("{PE2: {backup: Spare}}", "control_word: false"), "differ in 'control_word'"),
        (pair("{PE2: {backup: Spare}}", "flow_label: true"), "differ in 'flow_label'"),
        (pair("{S1: {backup: Spare}}", "via: [S1]"), "no S-PE to stand in for S1"),
        (pair("{S1: {backup: Spare}}", "via: S1", f"{BACKUP}, via: [S2, S1]"), "depends on S1"),
        (pair("{S1: {backup: Spare}}", DYNAMIC, f"{BACKUP}, {DYNAMIC}"), "which S-PE"),
    ],
    ids=lambda value: "" if "\n" in value else value,
)
def test_pseudowire_protection_that_cannot_work_is_refused(services, words):
    assert_refused(network_text(services), words)


def three_protections(first="", second="", reverse=""):
    """PE4 protects PE2 twice over, and PE2 protects PE4."""
    one, two, back = (f", context: {each}" if each else "" for each in (first, second, reverse))
    return f"""
        pseudowires:
          B1: {{ends: [A@PE1, B@PE2], vlan: 1, protect: {{PE2: {{backup: B2{one}}}}}}}
          C1: {{ends: [A@PE1, C@PE2], vlan: 2, protect: {{PE2: {{backup: C2{two}}}}}}} # <-
          B2: {{ends: [A@PE3, B@PE4], vlan: 1, protect: {{PE4: {{backup: B1{back}}}}}}} # <-
          C2: {{ends: [A@PE3, C@PE4], vlan: 2}}
    """


def contexts(services):
    pseudowires = network(services).pseudowires.values()
    return [each.context for pseudowire in pseudowires for each in pseudowire.protect.values()]


@pytest.mark.requirement("8104-4.3-c")
def test_each_ordered_pair_has_one_context_identifier_of_its_own():
    assigned = ["10.254.0.1", "10.254.0.1", "10.254.0.2"]
    assert contexts(three_protections()) == [ip_address(each) for each in assigned]
    by_hand = three_protections(second="2001:db8::1", reverse="2001:db8::2")
    assert list(map(str, contexts(by_hand))) == ["2001:db8::1", "2001:db8::1", "2001:db8::2"]
    assert_refused(network_text(three_protections("10.1.1.1", "10.1.1.2")), "A pair has one")
    shared = three_protections("10.1.1.1", reverse="10.1.1.1")
    assert_refused(network_text(shared), "both the context identifier of {PE2, PE4} and")
    a_routers = network_text(three_protections(second="10.1.1.1"), S1="{address: 10.1.1.1}")
    assert_refused(a_routers, "given to both S1 and")


def test_two_routers_use_one_family_of_context_identifiers():
    assert_refused(network_text(three_protections("2001:db8::1")), "both IPv4 and IPv6")


def test_an_egress_is_protected_for_each_customer_that_the_backup_reaches():
    protection = (
        network("""
        vpns:
          Red:
            sites: [A@PE1, B@PE2, B@PE4, C@PE2, C@PE4]
            protect: {PE2: {backup: PE4}}
    """)
        .vpns["Red"]
        .protect["PE2"]
    )
    sites = [protection.backup, *protection.further_backups]
    assert [(site.customer, site.router) for site in sites] == [("B", "PE4"), ("C", "PE4")]
    assert protection.named_at == "ingress"


def test_with_no_backup_named_the_egresses_share_an_address():
    lsps = network("""
        lsps:
          One: {from: A@PE1, to: B@PE2, protect: [PE2]}
          Two: {from: A@PE3, to: B@PE2, protect: {PE2: {backup: PE4, shared_address: 10.9.9.9}}}
    """).lsps
    protection = lsps["One"].protect["PE2"]
    assert (protection.backup.router, protection.named_at) == ("PE4", "shared-address")
    assert str(protection.shared_address) == "10.9.9.9"


@pytest.mark.parametrize(
    ("service", "words"),
    [
        ("lsps: {X: {from: A@PE1, to: B@PE2, protect: [S1]}}", "S1 is not an egress of X"),
        ("lsps: {X: {from: A@PE1, to: B@PE2, protect: {PE2: {backup: PE2}}}}", "its own backup"),
        ("lsps: {X: {from: A@PE1, to: B@PE2, protect: {PE2: {backup: PE3}}}}", "same customer, B"),
        ("lsps: {X: {from: A@PE1, to: C@PE2, protect: {PE2: {backup: PE1}}}}", "is the ingress"),
        ("lsps: {X: {from: A@PE3, to: C@PE2, protect: [PE2]}}", "PE4 or PE1 could be"),
        ("vpns: {X: {sites: [A@PE1, B@PE2], protect: {PE2: {backup: PE4}}}}", "under 'sites'"),
        ("vpns: {X: {sites: [A@PE1, B@PE2], protect: [PE2]}}", "only PE2 reaches B"),
        ("trees: {X: {from: A@PE1, to: [B@PE2], protect: [PE1]}}", "root of a P2MP tree"),
        ("trees: {X: {from: A@PE1, to: [B@PE2], protect: [S11]}}", "Did you mean 'S1'?"),
    ],
)
def test_other_protection_that_cannot_work_is_refused(service, words):
    assert_refused(network_text(f"version: 1\n{service} # <-"), words)


def test_dynamic_pseudowires_are_routed_through_the_s_pes_that_protection_names():
    def routes(protect):
        loaded = network(pair(protect, DYNAMIC, f"{BACKUP}, {DYNAMIC}")).pseudowires.values()
        return [[(hop.node, hop.loose) for hop in each.route] for each in loaded]

    s1, s2 = (f"{name}: {{backup: Spare, protector: S3}}" for name in ("S1", "S2"))
    assert routes(f"{{{s1}}}") == [[("S1", True)], [("S3", True)]]
    assert routes(f"{{{s1}, {s2}}}") == [[], [("S3", True)]]
    assert routes("{PE2: {backup: Spare}}") == [[], []]
    two = pair(f"{{{s1}, S3: {{backup: Spare, protector: S2}}}}", DYNAMIC, f"{BACKUP}, {DYNAMIC}")
    assert_refused(network_text(two), "in which order Spare crosses S3 and S2")
