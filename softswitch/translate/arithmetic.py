"""BMv2's operators, which work on unbounded integers, in 128-bit C.

Addition, multiplication, left shift and the bitwise operators are right modulo 2**128 whatever
their operands, and a field keeps no more than that. The others need the true value, so every
value carries its bounds, and an operand that might not fit is refused.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from softswitch.errors import UnsupportedError
from softswitch.translate.source import integer, literal

_BITS = 128
_UNBOUNDED = 2 ** (2 * _BITS)


@dataclass(frozen=True)
class Value:
    """A C expression of type `wide`, and the bounds of the integer that it stands for."""

    code: str
    low: int
    high: int

    @property
    def is_unsigned(self) -> bool:
        return self.low >= 0 and self.high < 1 << _BITS

    @property
    def is_signed(self) -> bool:
        return self.low >= -(1 << _BITS - 1) and self.high < 1 << _BITS - 1

    def unsigned(self) -> str:
        """The code, for a use that needs the true value and cannot take a negative one."""
        if not self.is_unsigned:
            raise UnsupportedError(f"an operand that may be negative or exceed {_BITS} bits")
        return self.code

    def signed(self) -> str:
        if not self.is_signed:
            raise UnsupportedError(f"signed arithmetic that may exceed {_BITS} bits")
        return f"(signed_wide){self.code}"

    def truth(self) -> str:
        return self.code if self.is_unsigned else self.signed()


def constant(value: int) -> Value:
    return _bounded(literal(value), value)


def boolean(condition: str) -> Value:
    return Value(f"(wide)({condition})", 0, 1)


def bits(code: str, width: int, signed: bool = False) -> Value:
    """The value of a C variable that holds `width` bits."""
    if signed:
        return Value(f"sign_extend({code}, {width})", -(1 << width - 1), (1 << width - 1) - 1)
    return Value(f"(wide){code}", 0, (1 << width) - 1)


def choice(condition: Value, yes: Value, no: Value) -> Value:
    code = f"({condition.truth()} ? {yes.code} : {no.code})"
    return _bounded(code, yes.low, yes.high, no.low, no.high)


def _bounded(code: str, *extremes: int) -> Value:
    if max(map(abs, extremes)) >= _UNBOUNDED:
        return Value(code, -_UNBOUNDED, _UNBOUNDED)
    return Value(code, min(extremes), max(extremes))


def _add(a: Value, b: Value) -> Value:
    return _bounded(f"({a.code} + {b.code})", a.low + b.low, a.high + b.high)


def _subtract(a: Value, b: Value) -> Value:
    return _bounded(f"({a.code} - {b.code})", a.low - b.high, a.high - b.low)


def _multiply(a: Value, b: Value) -> Value:
    products = (x * y for x in (a.low, a.high) for y in (b.low, b.high))
    return _bounded(f"({a.code} * {b.code})", *products)


def _divide(function: str, a: Value, b: Value) -> Value:
    return Value(f"{function}({a.unsigned()}, {b.unsigned()})", 0, a.high)


def _shift_left(a: Value, b: Value) -> Value:
    code, most = f"shift_left({a.code}, {b.unsigned()})", min(b.high, 2 * _BITS)
    return _bounded(code, a.low, a.high, a.low << most, a.high << most)


def _shift_right(a: Value, b: Value) -> Value:
    call = f"shift_right({a.code}" if a.is_unsigned else f"shift_right_signed({a.signed()}"
    code, least = f"{call}, {b.unsigned()})", min(b.low, _BITS)
    return _bounded(code, 0, a.low >> least, a.high >> least)


def _bitwise(operator: str, a: Value, b: Value) -> Value:
    code = f"({a.code} {operator} {b.code})"
    masks = [value.high for value in (a, b) if value.low >= 0]
    if operator == "&" and masks:
        return Value(code, 0, min(masks))
    span = 1 << max(a.high, b.high, ~a.low, ~b.low).bit_length()
    return _bounded(code, 0 if len(masks) == 2 else -span, span - 1)


def _compare(operator: str, a: Value, b: Value) -> Value:
    if a.is_unsigned and b.is_unsigned:
        return boolean(f"{a.code} {operator} {b.code}")
    return boolean(f"{a.signed()} {operator} {b.signed()}")


def _logical(operator: str, a: Value, b: Value) -> Value:
    return boolean(f"{a.truth()} {operator} {b.truth()}")


def _width(width: Value) -> int:
    return integer(width.low, max(1, width.high), _BITS, "the width of a cast")


def _wrap_signed(a: Value, width: Value) -> Value:
    return bits(a.code, _width(width), signed=True)


def _saturate(signed: bool, a: Value, width: Value) -> Value:
    limits = bits("", _width(width), signed)
    low, high = constant(limits.low), constant(limits.high)
    return Value(f"clamp({a.signed()}, {low.signed()}, {high.signed()})", low.low, high.high)


UNARY: dict[str, Callable[[Value], Value]] = {
    "not": lambda a: boolean(f"!{a.truth()}"),
    "d2b": lambda a: boolean(f"{a.truth()} != 0"),
    "b2d": lambda a: a,
    "~": lambda a: _bounded(f"(~{a.code})", ~a.low, ~a.high),
    "-": partial(_subtract, constant(0)),
}

BINARY: dict[str, Callable[[Value, Value], Value]] = {
    "+": _add,
    "-": _subtract,
    "*": _multiply,
    "/": partial(_divide, "quotient"),
    "%": partial(_divide, "modulo"),
    "<<": _shift_left,
    ">>": _shift_right,
    "and": partial(_logical, "&&"),
    "or": partial(_logical, "||"),
    "two_comp_mod": _wrap_signed,
    "sat_cast": partial(_saturate, True),
    "usat_cast": partial(_saturate, False),
    **{operator: partial(_bitwise, operator) for operator in ("&", "|", "^")},
    **{operator: partial(_compare, operator) for operator in ("==", "!=", "<", "<=", ">", ">=")},
}
