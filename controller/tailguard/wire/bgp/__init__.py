"""BGP-4 with pluggable address families. Importing the package registers them all.

Decoding and then encoding gives the same bytes, except that reserved bits are ignored when they
are received and sent as zero.
"""

from tailguard.wire.bgp.attributes import (
    Aggregator,
    AsPath,
    AsPathSegment,
    AtomicAggregate,
    ClusterList,
    Communities,
    LocalPref,
    MultiExitDisc,
    NextHop,
    Origin,
    OriginatorId,
    OriginCode,
    PathAttribute,
    RawAttribute,
    SegmentType,
)
from tailguard.wire.bgp.capabilities import Capabilities, FourOctetAsCapability
from tailguard.wire.bgp.encoding import Encoding
from tailguard.wire.bgp.errors import (
    Action,
    BgpError,
    ErrorCode,
    HeaderSubcode,
    OpenSubcode,
    UpdateSubcode,
)
from tailguard.wire.bgp.families import (
    IPV4_UNICAST,
    Family,
    Ipv4Nlri,
    Nlri,
    RawNlri,
    register_family,
)
from tailguard.wire.bgp.header import MAX_MESSAGE_SIZE, PORT, Message, MessageType
from tailguard.wire.bgp.messages import (
    Keepalive,
    Notification,
    Open,
    RawMessage,
    StreamReader,
    decode,
    notification_for,
)
from tailguard.wire.bgp.rfc4360 import ExtendedCommunities, ExtendedCommunity
from tailguard.wire.bgp.rfc4364 import VPN_IPV4, RouteDistinguisher, VpnIpv4Nlri
from tailguard.wire.bgp.rfc4724 import (
    FORWARDING_PRESERVED,
    RESTART_STATE,
    GracefulRestartCapability,
    end_of_rib,
)
from tailguard.wire.bgp.rfc4760 import MpReachNlri, MpUnreachNlri, MultiprotocolCapability
from tailguard.wire.bgp.rfc7267 import PW_ROUTE_MASKS, PW_ROUTING, PwNlri
from tailguard.wire.bgp.rfc7911 import AddPathCapability, AddPathMode, PathNlri
from tailguard.wire.bgp.update import Update, announcements, withdrawals
from tailguard.wire.elements import Element, RawElement

__all__ = [
    "FORWARDING_PRESERVED",
    "IPV4_UNICAST",
    "MAX_MESSAGE_SIZE",
    "PORT",
    "PW_ROUTE_MASKS",
    "PW_ROUTING",
    "RESTART_STATE",
    "VPN_IPV4",
    "Action",
    "AddPathCapability",
    "AddPathMode",
    "Aggregator",
    "AsPath",
    "AsPathSegment",
    "AtomicAggregate",
    "BgpError",
    "Capabilities",
    "ClusterList",
    "Communities",
    "Element",
    "Encoding",
    "ErrorCode",
    "ExtendedCommunities",
    "ExtendedCommunity",
    "Family",
    "FourOctetAsCapability",
    "GracefulRestartCapability",
    "HeaderSubcode",
    "Ipv4Nlri",
    "Keepalive",
    "LocalPref",
    "Message",
    "MessageType",
    "MpReachNlri",
    "MpUnreachNlri",
    "MultiExitDisc",
    "MultiprotocolCapability",
    "NextHop",
    "Nlri",
    "Notification",
    "Open",
    "OpenSubcode",
    "Origin",
    "OriginCode",
    "OriginatorId",
    "PathAttribute",
    "PathNlri",
    "PwNlri",
    "RawAttribute",
    "RawElement",
    "RawMessage",
    "RawNlri",
    "RouteDistinguisher",
    "SegmentType",
    "StreamReader",
    "Update",
    "UpdateSubcode",
    "VpnIpv4Nlri",
    "announcements",
    "decode",
    "end_of_rib",
    "notification_for",
    "register_family",
    "withdrawals",
]
