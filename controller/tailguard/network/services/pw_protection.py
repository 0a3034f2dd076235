"""Works out who stands in for each protected PE (RFC 8104), and refuses what cannot work."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace

from tailguard.config.identity import Address
from tailguard.network.errors import MistakeError, Where, require_known
from tailguard.network.model import Pseudowire, PwProtection, RouteHop
from tailguard.network.pools import PairAddresses
from tailguard.network.schema import NetworkSpec, PwProtectionSpec
from tailguard.network.wiring import Wiring


@dataclass(frozen=True)
class _Roles:
    primary: str
    protected: str
    backup: str
    backup_router: str
    protector: str
    where: Where


def protect_pseudowires(
    pseudowires: Mapping[str, Pseudowire],
    spec: NetworkSpec,
    wiring: Wiring,
    contexts: PairAddresses[Address],
) -> dict[str, Pseudowire]:
    switching = frozenset(spec.pw_routing.switching)
    all_roles = []
    for name, primary in pseudowires.items():
        for protected, options in spec.pseudowires[name].protect.items():
            where = ("pseudowires", name, "protect", protected)
            wiring.require_router(protected, where)
            _check_on_path(primary, protected, switching, where)
            backup = _backup(primary, options, pseudowires, where)
            if options.protector:
                wiring.require_router(options.protector, (*where, "protector"))
            roles = _roles(primary, protected, backup, options.protector, switching, where)
            if options.context:
                pair = (protected, roles.protector)
                contexts.set_by_hand(pair, options.context, (*where, "context"))
            all_roles.append(roles)

    protect: dict[str, dict[str, PwProtection]] = {}
    context_by_session: dict[frozenset[str], Address] = {}
    for roles in all_roles:
        context = contexts.of((roles.protected, roles.protector), roles.where)
        _check_family(roles, context, context_by_session)
        protect.setdefault(roles.primary, {})[roles.protected] = PwProtection(
            roles.backup, roles.backup_router, roles.protector, context
        )
    result = dict(pseudowires)
    for name, protections in protect.items():
        result[name] = replace(result[name], protect=protections)
    for name, router in _implied_hops(pseudowires, all_roles).items():
        result[name] = replace(result[name], route=(RouteHop(router, loose=True),))
    return result


def _implied_hops(pseudowires: Mapping[str, Pseudowire], all_roles: list[_Roles]) -> dict[str, str]:
    """The S-PE that a dynamic pseudowire with no route must cross, for its protection to work."""

    def is_left_open(name: str, router: str) -> bool:
        pseudowire = pseudowires[name]
        unrouted = pseudowire.dynamic and not pseudowire.route
        return unrouted and router not in _provisioned_pes(pseudowire)

    protected: dict[str, list[str]] = {}
    stand_ins: dict[str, str] = {}
    for roles in all_roles:
        backup, router = roles.backup, roles.backup_router
        if is_left_open(roles.primary, roles.protected):
            protected.setdefault(roles.primary, []).append(roles.protected)
        if is_left_open(backup, router) and stand_ins.setdefault(backup, router) != router:
            cause = f"nothing says in which order {backup} crosses {stand_ins[backup]} and {router}"
            raise MistakeError(roles.where, cause, f"List them in the 'route' of {backup}.")
    # A primary that protects several S-PEs may take any of them.
    return {name: hops[0] for name, hops in protected.items() if len(hops) == 1} | stand_ins


def _provisioned_pes(pseudowire: Pseudowire) -> tuple[str, ...]:
    return pseudowire.ends[0].router, *pseudowire.via, pseudowire.ends[1].router


def _check_on_path(
    primary: Pseudowire, protected: str, switching: Collection[str], where: Where
) -> None:
    pes = _provisioned_pes(primary)
    if protected not in pes and not (primary.dynamic and protected in switching):
        others = ", or a switching router of 'pw_routing'" if primary.dynamic else ""
        suggestion = f"Protect one of {', '.join(pes)}{others}; 'fast_reroute' covers transit."
        raise MistakeError(where, f"{protected} is not a PE of {primary.name}", suggestion)


def _backup(
    primary: Pseudowire,
    options: PwProtectionSpec,
    pseudowires: Mapping[str, Pseudowire],
    where: Where,
) -> Pseudowire:
    first, second = (end.customer for end in primary.ends)
    name_one = f"Name another pseudowire between {first} and {second} as 'backup'."
    if options.backup is None:
        raise MistakeError(where, f"the protection of {where[-1]} has no backup", name_one)
    where = (*where, "backup")
    require_known(options.backup, pseudowires, "pseudowire", where)
    backup = pseudowires[options.backup]
    if backup is primary:
        raise MistakeError(where, f"{primary.name} is its own backup", name_one)
    for customer in (first, second):
        if all(end.customer != customer for end in backup.ends):
            cause = f"the backup {backup.name} does not reach the same customer, {customer}"
            raise MistakeError(where, cause, name_one)
    # Repair leaves what is under the PW label untouched (section 4.2).
    for key in ("control_word", "flow_label"):
        if getattr(backup, key) != getattr(primary, key):
            cause = f"{primary.name} and its backup {backup.name} differ in '{key}'"
            raise MistakeError(where, cause, "Set it alike, so that each can read the other.")
    return backup


def _roles(
    primary: Pseudowire,
    protected: str,
    backup: Pseudowire,
    protector: str | None,
    switching: Collection[str],
    where: Where,
) -> _Roles:
    if protector == protected:
        cause = f"the protector is the protected PE itself, {protected}"
        suggestion = "Name another router, or leave 'protector' out to use the backup's PE."
        raise MistakeError((*where, "protector"), cause, suggestion)
    customer = next((end.customer for end in primary.ends if end.router == protected), None)
    if customer is not None:
        stand_in = next(end.router for end in backup.ends if end.customer == customer)
    elif backup.dynamic:
        stand_in = _dynamic_stand_in(backup, protector, switching, where)
    else:
        stand_in = _provisioned_stand_in(primary, protected, backup, protector, where)
    if stand_in == protected or (customer is None and protected in _provisioned_pes(backup)):
        cause = f"the backup {backup.name} also depends on {protected}"
        raise MistakeError((*where, "backup"), cause, f"Give {backup.name} another PE there.")
    return _Roles(primary.name, protected, backup.name, stand_in, protector or stand_in, where)


def _provisioned_stand_in(
    primary: Pseudowire, protected: str, backup: Pseudowire, protector: str | None, where: Where
) -> str:
    """The backup's S-PE at the same position, counted from the same customer, or the nearest."""
    if not backup.via:
        cause = f"the backup {backup.name} has no S-PE to stand in for {protected}"
        raise MistakeError((*where, "backup"), cause, f"Give {backup.name} one, with 'via'.")
    same_way = backup.ends[0].customer == primary.ends[0].customer
    via = backup.via if same_way else backup.via[::-1]
    if primary.dynamic:
        return protector if protector in via else via[0]
    return via[min(primary.via.index(protected), len(via) - 1)]


def _dynamic_stand_in(
    backup: Pseudowire, protector: str | None, switching: Collection[str], where: Where
) -> str:
    terminating = _provisioned_pes(backup)
    for candidate in (protector, *(hop.node for hop in backup.route)):
        if isinstance(candidate, str) and candidate in switching and candidate not in terminating:
            return candidate
    cause = f"nothing says which S-PE of the dynamic backup {backup.name} stands in"
    suggestion = f"Name a switching router as 'protector', or in the 'route' of {backup.name}."
    raise MistakeError(where, cause, suggestion)


def _check_family(
    roles: _Roles, context: Address, context_by_session: dict[frozenset[str], Address]
) -> None:
    """The capability lists identifiers with no family or count (section 6.1), so they agree."""
    for peer in (roles.protected, roles.backup_router):
        if peer != roles.protector:
            other = context_by_session.setdefault(frozenset((peer, roles.protector)), context)
            if other.version != context.version:
                cause = (
                    f"{peer} and {roles.protector} would exchange both IPv4 and IPv6 "
                    f"context identifiers, {other} and {context}"
                )
                suggestion = "Set 'context' in one family wherever these two take part."
                raise MistakeError((*roles.where, "context"), cause, suggestion)
