"""Liberal retention (RFC 8077 section 4): the mappings for which there is no segment yet."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterator
from dataclasses import replace

from tailguard.config.identity import RouterId
from tailguard.wire import ldp
from tailguard.wire.ldp import Message, MessageType


class Retention:
    def __init__(self) -> None:
        self._mappings: dict[RouterId, dict[Hashable, Message]] = defaultdict(dict)

    def __iter__(self) -> Iterator[tuple[RouterId, Message]]:
        return ((peer, each) for peer, some in self._mappings.items() for each in some.values())

    def keep(self, peer: RouterId, key: Hashable, mapping: Message) -> None:
        self._mappings[peer][key] = mapping

    def follow(self, peer: RouterId, key: Hashable, message: Message) -> None:
        """Applies what a peer says later to the mapping that it is about."""
        mappings = self._mappings[peer]
        if (mapping := mappings.get(key)) is None:
            return
        if message.type == MessageType.LABEL_MAPPING:
            del mappings[key]
        elif message.type == MessageType.LABEL_WITHDRAW:
            if message.find(ldp.GenericLabel) in (None, mapping.find(ldp.GenericLabel)):
                del mappings[key]
        elif message.type == MessageType.NOTIFICATION and (status := message.find(ldp.PwStatus)):
            mappings[key] = with_status(mapping, status)

    def follow_all(
        self, peer: RouterId, is_named: Callable[[Message], bool], wildcard: Message
    ) -> None:
        for key, mapping in list(self._mappings[peer].items()):
            if is_named(mapping):
                self.follow(peer, key, wildcard)

    def forget(self, peer: RouterId) -> None:
        self._mappings.pop(peer, None)

    def take_all(self) -> list[tuple[RouterId, Message]]:
        every = list(self)
        self._mappings.clear()
        return every


def with_status(mapping: Message, status: ldp.PwStatus) -> Message:
    tlvs = tuple(status if isinstance(tlv, ldp.PwStatus) else tlv for tlv in mapping.tlvs)
    return replace(mapping, tlvs=tlvs)
