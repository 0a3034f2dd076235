"""Refusals, as gRPC and P4Runtime report them."""

from collections.abc import Mapping, Sequence
from typing import TypeVar

from finsy.proto import p4r, rpc_status
from grpc import StatusCode

from softswitch import errors

T = TypeVar("T")

# BMv2 says only UNKNOWN for whatever its tables refuse, a full one too. The message says more.
_CODES: dict[type[errors.SwitchError], StatusCode] = {
    errors.DuplicateEntryError: StatusCode.ALREADY_EXISTS,
    errors.MissingEntryError: StatusCode.NOT_FOUND,
    errors.InvalidEntryError: StatusCode.INVALID_ARGUMENT,
}


class StatusError(errors.SwitchError):
    def __init__(self, code: StatusCode, message: str) -> None:
        super().__init__(message)
        self.code = code


class BatchError(errors.SwitchError):
    """Some updates of a write failed. `outcomes` has None for each of the others."""

    def __init__(self, outcomes: Sequence[errors.SwitchError | None]) -> None:
        failures = [outcome for outcome in outcomes if outcome]
        super().__init__(f"{len(failures)} of {len(outcomes)} updates failed, first {failures[0]}")
        self.outcomes = outcomes

    def trailers(self) -> tuple[tuple[str, bytes]]:
        """One p4.v1.Error for each update (P4Runtime section 12.3)."""
        status = rpc_status.Status(code=number(StatusCode.UNKNOWN), message=str(self))
        for outcome in self.outcomes:
            error = p4r.Error()
            if outcome:
                error.canonical_code, error.message = number(code_of(outcome)), str(outcome)
            status.details.add().Pack(error)
        return (("grpc-status-details-bin", status.SerializeToString()),)


def code_of(error: errors.SwitchError) -> StatusCode:
    if isinstance(error, StatusError):
        return error.code
    return _CODES.get(type(error), StatusCode.UNKNOWN)


def number(code: StatusCode) -> int:
    return code.value[0]


def invalid(message: str) -> StatusError:
    return StatusError(StatusCode.INVALID_ARGUMENT, message)


def by_id(known: Mapping[int, T], p4_id: int, what: str) -> T:
    if p4_id not in known:
        raise invalid(f"the P4Info has no {what} with id {p4_id}")
    return known[p4_id]
