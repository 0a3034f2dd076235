"""The stages that turn a file of the right shape into a checked `Network`."""

from dataclasses import replace

from tailguard.config.ospf import OspfTimers
from tailguard.network.addressing import AddressPlan
from tailguard.network.compiler.frr import PASSWORD_RULE, takes_password
from tailguard.network.errors import MistakeError
from tailguard.network.model import Network
from tailguard.network.schema import NetworkSpec, OspfSpec
from tailguard.network.services.coexistence import (
    check_circuits,
    check_customer_addresses,
    check_service_names,
)
from tailguard.network.services.label_pins import pin_labels
from tailguard.network.services.pseudowires import build_pseudowires, build_pw_routing
from tailguard.network.services.pw_protection import protect_pseudowires
from tailguard.network.services.reach import check_reach
from tailguard.network.services.rsvp_services import build_lsps, build_vpns, claim_shared_addresses
from tailguard.network.services.trees import build_trees
from tailguard.network.wiring import build_wiring

_MAX_PASSWORD_BYTES = 80  # Linux's TCP_MD5SIG_MAXKEYLEN


def build_network(spec: NetworkSpec, name: str) -> Network:
    """Raises `MistakeError` at the first fault."""
    check_service_names(spec)
    plan = AddressPlan(spec)
    wiring = build_wiring(spec, plan)
    pw_routing = build_pw_routing(spec, wiring)
    pseudowires = build_pseudowires(spec, wiring)
    claim_shared_addresses(spec, plan.shared)
    network = Network(
        name=name,
        routers=wiring.routers,
        customers=wiring.customers,
        links=wiring.links,
        pseudowires=protect_pseudowires(pseudowires, spec, wiring, plan.contexts),
        pw_routing=pw_routing,
        lsps=build_lsps(spec, wiring, plan),
        vpns=build_vpns(spec, wiring, plan),
        trees=build_trees(spec, wiring, plan),
        bfd=wiring.bfd,
        ospf=_ospf_timers(spec.ospf),
        convergence_us=spec.convergence,
        fast_reroute=spec.fast_reroute,
        context_hold_us=spec.context_hold,
        mldp_session_hold_us=spec.mldp_session_hold,
        mldp_backup_threshold=spec.mldp_backup_threshold,
        password=_password(spec),
    )
    check_circuits(network)
    check_customer_addresses(network)
    check_reach(network)
    return replace(network, routers=pin_labels(network, spec))


def _password(spec: NetworkSpec) -> str | None:
    if spec.password and len(spec.password.encode(errors="replace")) > _MAX_PASSWORD_BYTES:
        cause = f"the password is longer than the {_MAX_PASSWORD_BYTES} bytes that TCP MD5 takes"
        raise MistakeError(("password",), cause, "Shorten it.")
    runs_frr = any(router.external == "frr" for router in spec.routers.values())
    if runs_frr and not takes_password(spec.password):
        raise MistakeError(("password",), PASSWORD_RULE, "Choose another.")
    return spec.password or None


def _ospf_timers(spec: OspfSpec) -> OspfTimers:
    hello, dead = (us // 1_000_000 for us in (spec.hello, spec.dead or 4 * spec.hello))
    dead = min(dead, 0xFFFF)
    if dead <= hello:
        cause = f"a neighbour would be dead after {dead}s, before its next Hello"
        raise MistakeError(("ospf", "dead"), cause, "Make 'dead' about four times 'hello'.")
    return OspfTimers(hello, dead)
