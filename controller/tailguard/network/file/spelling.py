"""Which word a mistyped one was meant to be. No guess is better than a wild one."""

import re
from collections.abc import Iterable, Iterator
from difflib import SequenceMatcher

_SHORTEST_ABBREVIATION = 4
_LEAST_LIKENESS = 0.8
"""Of two words that are two slips apart. `Spair` and `Spare` have it; `route` and `root` do not."""


def intended(word: str, choices: Iterable[str]) -> str | None:
    """The choice that is nearest to `word`, if it is near and no other is as near."""
    ranked = ((_remoteness(word.casefold(), each.casefold()), each) for each in set(choices))
    near = sorted((rank, each) for rank, each in ranked if rank is not None)
    if not near or (len(near) > 1 and near[1][0] == near[0][0]):
        return None
    return near[0][1]


def _remoteness(word: str, choice: str) -> int | None:
    if _bare(word) == _bare(choice) != "":
        return 0
    if re.sub(r"\d", "0", word) == re.sub(r"\d", "0", choice):
        return None  # PE5 is another router than PE4, not a slip for it.
    if max(len(word), len(choice)) > 2 and _is_within(1, word, choice):
        return 1
    if _is_within(2, word, choice) and SequenceMatcher(a=word, b=choice).ratio() >= _LEAST_LIKENESS:
        return 2
    is_part = choice.startswith(word) or choice.endswith(word)
    return 3 if is_part and len(word) >= _SHORTEST_ABBREVIATION else None


def _bare(word: str) -> str:
    return re.sub(r"[\W_]", "", word)


def _is_within(slips: int, word: str, choice: str) -> bool:
    if word == choice:
        return True
    if slips == 0 or abs(len(word) - len(choice)) > slips:
        return False
    return any(_is_within(slips - 1, *rest) for rest in _after_first_slip(word, choice))


def _after_first_slip(word: str, choice: str) -> Iterator[tuple[str, str]]:
    """What is left of both if a character was added, dropped, replaced or swapped with the next."""
    differences = (at for at, (a, b) in enumerate(zip(word, choice, strict=False)) if a != b)
    at = next(differences, min(len(word), len(choice)))
    word, choice = word[at:], choice[at:]
    yield word[1:], choice
    yield word, choice[1:]
    yield word[1:], choice[1:]
    if word[:2] == choice[:2][::-1]:
        yield word[2:], choice[2:]
