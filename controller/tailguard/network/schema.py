"""The keys of a network file and the shape of their values.

`python -m tailguard.network.schema` prints them as a JSON Schema, for editors.
"""

import json
from collections.abc import Callable
from ipaddress import IPv4Address
from typing import Annotated, Any, Literal

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    FiniteFloat,
    PlainValidator,
    TypeAdapter,
    model_validator,
)

from tailguard.config.identity import Address
from tailguard.forwarding.ports import MAX_LINK_PORT
from tailguard.network.errors import MistakeError, did_you_mean, quote
from tailguard.network.file import values
from tailguard.network.file.document import Null
from tailguard.wire.aii import Aii, AiiPrefix

_KEYS_THAT_TAKE_ANY_TEXT = frozenset({"backup", "protector", "root", "loose", "password"})


def _text(parse: Callable[[str], object], written_as: object = str) -> PlainValidator:
    def validate(value: object) -> object:
        if not isinstance(value, str):
            cause = "expected a single value, not a list or a mapping"
            raise MistakeError((), cause, "Remove the brackets, or quote text that has a colon.")
        return parse(str(value))

    return PlainValidator(validate, json_schema_input_type=written_as)


def _choice(*choices: str) -> BeforeValidator:
    def validate(value: object) -> str:
        if (word := str(value).lower()) not in choices:
            cause = f"{quote(value)} is not {' or '.join(choices)}"
            raise MistakeError((), cause, did_you_mean(word, choices))
        return word

    return BeforeValidator(validate)


def _listed(value: object) -> object:
    """One item may stand for a list of one."""
    if not isinstance(value, str):
        return value
    if "," in value:
        raise MistakeError((), f"{quote(value)} is not a list", "Put square brackets around it.")
    return [value]


def _keyed(value: object) -> object:
    """A list of names is short for a mapping from each to no options."""
    if not isinstance(names := _listed(value), list):
        return value
    mapping: dict[str, object] = {}
    for index, name in enumerate(names):
        if not isinstance(name, str):
            suggestion = "To give options, drop the dashes and write 'NAME: {...}' for each."
            raise MistakeError((index,), "expected a name", suggestion)
        if name in mapping:
            raise MistakeError((index,), f"{quote(name)} is listed twice", "Remove or rename one.")
        mapping[name] = {}
    return mapping


def _named(options: Any) -> BeforeValidator:
    written_as = list[Name] | dict[str, options | None]
    return BeforeValidator(_keyed, json_schema_input_type=written_as)


def _one_or_more(item: Any) -> BeforeValidator:
    return BeforeValidator(_listed, json_schema_input_type=item | list[item])


# An editor's YAML reads some names and rates as numbers or booleans.
Name = Annotated[str, _text(values.parse_name, str | float | bool)]
SiteName = Annotated[tuple[str, str], _text(values.parse_site)]
Duration = Annotated[int, _text(values.parse_duration, str | Literal[0])]
Bandwidth = Annotated[int, _text(values.parse_bandwidth, str | int)]
AnyAddress = Annotated[Address, _text(values.parse_address)]
Ipv4 = Annotated[IPv4Address, _text(values.parse_ipv4_address)]
Group = Annotated[IPv4Address, _text(values.parse_group)]
Mac = Annotated[int, _text(values.parse_mac)]
AiiText = Annotated[Aii, _text(values.parse_aii)]
AiiPrefixText = Annotated[AiiPrefix, _text(values.parse_aii_prefix)]
Label = Annotated[int, Field(ge=0, lt=2**20)]
PortNumber = Annotated[int, Field(ge=1, le=MAX_LINK_PORT)]
Srlg = Annotated[int, Field(ge=0, lt=2**32)]
Id16 = Annotated[int, Field(ge=1, lt=2**16)]
Id32 = Annotated[int, Field(ge=1, lt=2**32)]
Coordinate = Annotated[FiniteFloat, Field(ge=-1e100, le=1e100)]  # Beyond, a layout overflows.
Position = tuple[Coordinate, Coordinate]
Method = Annotated[
    Literal["facility", "one-to-one", "s2l"], _choice("facility", "one-to-one", "s2l")
]
Repair = Annotated[Literal["local", "ingress"], _choice("local", "ingress")]
Bypass = Annotated[Literal["mpls", "ip"], _choice("mpls", "ip")]
NextHops = Annotated[list[Name], Field(min_length=1), _one_or_more(Name)]


class Section(BaseModel):
    """A mapping with fixed keys. A key that is given no value counts as left out."""

    model_config = ConfigDict(extra="forbid", frozen=True, use_attribute_docstrings=True)

    @model_validator(mode="before")
    @classmethod
    def _check_keys(cls, written: object) -> object:
        if isinstance(written, Null):
            return {}
        if not isinstance(written, dict):
            return written
        keys = _keys_of(cls)
        for key in written:
            if key not in keys:
                raise MistakeError((key,), f"unknown key {quote(key)}", _suggest_key(key, keys))
        return {
            key: value
            for key, value in written.items()
            if not isinstance(value, Null) or (value and key in _KEYS_THAT_TAKE_ANY_TEXT)
        }


def _keys_of(section: type[Section]) -> list[str]:
    return [field.alias or name for name, field in section.__pydantic_fields__.items()]


def _suggest_key(key: str, keys: list[str]) -> str:
    if key.partition(":")[0] in keys:
        return "Put a space after the colon."
    listed = f"The keys here are {', '.join(keys)}."
    if key in _all_keys() and {f"{key}s", f"{key}es", key.removesuffix("s")}.isdisjoint(keys):
        return f"It belongs elsewhere. {listed}"  # Rightly spelt, so not a slip for another.
    return did_you_mean(key, keys, listed)


def _all_keys() -> set[str]:
    return {key for section in Section.__subclasses__() for key in _keys_of(section)}


class BfdSpec(Section):
    interval: Duration | None = None
    """Between control packets, such as 10ms."""
    multiplier: Annotated[int, Field(ge=1, le=255)] | None = None
    """How many may go missing before the link counts as failed."""


def _whole_seconds(microseconds: int) -> int:
    if microseconds % 1_000_000 or not 1 <= microseconds // 1_000_000 <= 0xFFFF:
        raise MistakeError((), "OSPF's timers are whole seconds", "Write from 1s to 65535s.")
    return microseconds


class OspfSpec(Section):
    hello: Annotated[Duration, AfterValidator(_whole_seconds)] = 10_000_000
    """Between Hellos. 10s if left out."""
    dead: Annotated[Duration, AfterValidator(_whole_seconds)] | None = None
    """How long a neighbour may be silent. Four times `hello` if left out."""


class ReversionSpec(Section):
    wait: Duration | None = None
    """How long a link must be up again before it gets traffic."""
    max_wait: Duration | None = None
    """The most to which flapping may double that wait."""


def _on_or_off(value: object) -> object:
    if not isinstance(value, str):
        return value
    if value.lower() in ("off", "false", "no"):
        return None
    if value.lower() in ("on", "true", "yes"):
        return {}
    raise MistakeError((), f"{quote(value)} is not a setting", "Write 'off' or '{wait: 1s}'.")


ReversionOrOff = Annotated[
    ReversionSpec | None,
    BeforeValidator(_on_or_off, json_schema_input_type=ReversionSpec | Literal["on", "off"] | bool),
]


class LabelsSpec(Section):
    services: dict[Name, Label] = {}
    """By service name."""
    tunnels: dict[str, Label] = {}
    """LDP transport labels, by router name or context identifier."""
    bypasses: dict[Name, Label] = {}
    """For the bypass to a protector, by the router at which it starts."""
    contexts: dict[Name, Label] = {}
    """Context labels, by protected router."""


def _make(value: object) -> object:
    if str(value).lower() == "frr":
        return "frr"
    try:
        return TypeAdapter(bool).validate_python(value)
    except ValueError:
        cause = f"{quote(value)} is not true, false or frr"
        raise MistakeError((), cause, "For another make, write true and start it there.") from None


class RouterSpec(Section):
    address: Ipv4 | None = None
    """Its loopback address and router ID."""
    aii: AiiText | None = None
    """Its S-PE address, as GLOBAL_ID:PREFIX."""
    labels: LabelsSpec = LabelsSpec()
    """Incoming labels to use in place of ones of its own choice."""
    reversion: ReversionOrOff = ReversionSpec()
    bypass: Bypass | None = None
    pw_routes: dict[AiiPrefixText, NextHops] = {}
    """Static AII routes: from a prefix, or `default`, to its next hops."""
    external: Annotated[bool | Literal["frr"], BeforeValidator(_make)] = False
    """Another implementation runs here: `frr`, which the lab starts, or with `true` your own."""
    position: Position | None = None
    """Where to draw it: x to the right, y upwards."""


class CustomerSpec(Section):
    address: Ipv4 | None = None
    mac: Mac | None = None
    redundancy: Annotated[
        Literal["active-standby", "active-active"], _choice("active-standby", "active-active")
    ] = "active-standby"
    position: Position | None = None


class LinkSpec(Section):
    ends: tuple[Name, Name]
    metric: Annotated[int, Field(ge=1, lt=2**24)] = 10
    srlg: Annotated[list[Srlg], _one_or_more(Srlg)] = []
    """The shared-risk link groups that it belongs to."""
    bandwidth: Bandwidth | None = None
    """In each direction, such as 1G. Unlimited if left out."""
    bfd: BfdSpec = BfdSpec()
    ports: tuple[PortNumber, PortNumber] | None = None
    addresses: tuple[Ipv4, Ipv4] | None = None
    """The two addresses of a /31."""
    macs: tuple[Mac, Mac] | None = None


LinkOrEnds = Annotated[
    LinkSpec,
    BeforeValidator(
        lambda value: {"ends": value} if isinstance(value, list | str) else value,
        json_schema_input_type=tuple[Name, Name] | LinkSpec,
    ),
]


class HopSpec(Section):
    strict: str | None = None
    loose: str | None = None
    """A router, or an IPv4, IPv6 or AII prefix, that other S-PEs may come before."""


HopOrName = Annotated[
    HopSpec,
    BeforeValidator(
        lambda value: {"strict": str(value)} if isinstance(value, str) else value,
        json_schema_input_type=Name | HopSpec,
    ),
]


class PwProtectionSpec(Section):
    backup: Name | None = None
    """The backup pseudowire."""
    protector: Name | None = None
    """A centralized protector. If left out, the backup's own PE protects."""
    context: AnyAddress | None = None
    """The context identifier, IPv4 or IPv6."""


class PseudowireSpec(Section):
    ends: tuple[SiteName, SiteName]
    """Two of CUSTOMER@ROUTER."""
    via: Annotated[list[Name], _one_or_more(Name)] = []
    """Provisioned S-PEs, in order from the first end."""
    placement: Annotated[Literal["static", "dynamic"], _choice("static", "dynamic")] = "static"
    route: Annotated[list[HopOrName], _one_or_more(HopOrName)] = []
    """A dynamic pseudowire's explicit route, in order from the first end."""
    bandwidth: Bandwidth | None = None
    vlan: Annotated[int, Field(ge=1, le=4094)] | None = None
    fec: Annotated[int, Field(ge=128, le=129)] | None = None
    id: Id32 | None = None
    aiis: tuple[AiiText, AiiText] | None = None
    control_word: bool = True
    flow_label: bool = False
    mtu: Annotated[int, Field(ge=68, lt=2**16)] = 1500
    protect: Annotated[dict[Name, PwProtectionSpec], _named(PwProtectionSpec)] = {}
    """From each protected T-PE or S-PE to its options."""


class PwRoutingSpec(Section):
    switching: Annotated[list[Name], _one_or_more(Name)] = []
    """The routers that may be S-PEs of dynamic pseudowires."""
    peers: list[tuple[Name, Name]] = []
    """The pairs that have LDP and BGP sessions."""


class EgressProtectionSpec(Section):
    backup: Name | None = None
    """The backup egress. If left out, the customer's other router."""
    named_at: (
        Annotated[
            Literal["ingress", "egress", "shared-address"],
            _choice("ingress", "egress", "shared-address"),
        ]
        | None
    ) = None
    """Where the backup egress is configured."""
    shared_address: Ipv4 | None = None


ProtectedEgresses = Annotated[dict[Name, EgressProtectionSpec], _named(EgressProtectionSpec)]
_SITE: TypeAdapter[object] = TypeAdapter(SiteName)
_SITES: TypeAdapter[object] = TypeAdapter(Annotated[list[SiteName], Field(min_length=1)])


def _site_or_sites(value: object) -> object:
    """Keeps the two apart, since a list of one site still asks for a P2MP LSP."""
    return (_SITES if isinstance(value, list) else _SITE).validate_python(value)


class LspSpec(Section):
    sender: SiteName = Field(alias="from")
    to: Annotated[
        tuple[str, str] | list[tuple[str, str]],
        PlainValidator(_site_or_sites, json_schema_input_type=str | list[str]),
    ]
    """One site, or a list of them for P2MP."""
    method: Method = "facility"
    id: Id16 | None = None
    group: Group | None = None
    bandwidth: Bandwidth | None = None
    repair: Repair = "local"
    protect: ProtectedEgresses = {}


class VpnSpec(Section):
    sites: list[SiteName]
    """A customer's first site is its primary."""
    method: Method = "facility"
    id: Id16 | None = None
    label_delivery: Annotated[Literal["bgp", "rsvp"], _choice("bgp", "rsvp")] = "bgp"
    """How the backup egress learns the primary's VPN label."""
    repair: Repair = "local"
    protect: ProtectedEgresses = {}


class NoOptions(Section):
    pass


class TreeSpec(Section):
    sender: SiteName | None = Field(None, alias="from")
    to: Annotated[list[SiteName], _one_or_more(SiteName)] = []
    root: Name | None = None
    """With `members`, makes the tree MP2MP."""
    members: list[SiteName] = []
    id: Id32 | None = None
    group: Group | None = None
    protect: Annotated[dict[Name, NoOptions], _named(NoOptions)] = {}


class NetworkSpec(Section):
    """A Tailguard network file."""

    version: Annotated[int, Field(ge=1, le=1)] = 1
    bfd: BfdSpec = BfdSpec()
    ospf: OspfSpec = OspfSpec()
    convergence: Duration = 1_000_000
    """How long routers wait before they route around a change. 1s if left out."""
    fast_reroute: bool = True
    """RFC 4090 protection of transit links and nodes."""
    context_hold: Duration = 3_600_000_000
    """How long a dead PE's pseudowire labels stay in use. 1h if left out."""
    mldp_session_hold: Duration = 30_000_000
    """How long an MPT keeps a targeted session that it no longer needs. 30s if left out."""
    mldp_backup_threshold: Annotated[int, Field(ge=0)] = 1000
    """A router logs an event when it has more RFC 7715 backup labels than this."""
    reversion: ReversionOrOff = ReversionSpec()
    bypass: Bypass = "mpls"
    """The kind of tunnel to a protector."""
    password: str | None = None
    """For MD5 on OSPF, LDP and BGP."""
    routers: Annotated[dict[Name, RouterSpec], Field(min_length=1), _named(RouterSpec)]
    customers: Annotated[dict[Name, CustomerSpec], _named(CustomerSpec)] = {}
    links: list[LinkOrEnds] = []
    pseudowires: dict[Name, PseudowireSpec] = {}
    pw_routing: PwRoutingSpec = PwRoutingSpec()
    lsps: dict[Name, LspSpec] = {}
    vpns: dict[Name, VpnSpec] = {}
    trees: dict[Name, TreeSpec] = {}


def json_schema() -> str:
    return json.dumps(NetworkSpec.model_json_schema(), indent=2) + "\n"


if __name__ == "__main__":
    print(json_schema(), end="")
