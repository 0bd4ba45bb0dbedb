"""The grammar of names: `name[key=value|value,...]`, joined by `+`."""

import itertools
import math
import re
from collections.abc import Iterator
from dataclasses import dataclass

from vrbench.errors import UsageError

_SPEC = re.compile(r"([^\[\]]+)(?:\[(.*)\])?", re.DOTALL)
_TOKEN = re.compile(r'"[^"]*"|.', re.DOTALL)


@dataclass(frozen=True)
class Spec:
    """A name or glob, and the values asked for each parameter."""

    name: str
    values: dict[str, list[str]]

    @property
    def size(self) -> int:
        return math.prod(map(len, self.values.values()))

    def settings(self) -> Iterator[dict[str, str]]:
        """Every combination of the values."""
        for combination in itertools.product(*self.values.values()):
            yield dict(zip(self.values, combination, strict=True))


def parse(text: str) -> Spec:
    match = _SPEC.fullmatch(text.strip())
    if not match:
        raise UsageError(f"cannot read {text!r}: write name or name[key=value,...]")
    values: dict[str, list[str]] = {}
    for item in filter(None, split(match[2] or "", ",")):
        key, _, value = (part.strip() for part in item.partition("="))
        choices = split(value, "|")
        if not key or not all(choices):
            raise UsageError(f"cannot read {item!r} in {text!r}: write key=value")
        if key in values:
            raise UsageError(f"{text!r} sets {key} twice; to sweep it, write {key}=a|b")
        values[key] = [_unquote(choice) for choice in choices]
    return Spec(match[1].strip(), values)


def split(text: str, separator: str) -> list[str]:
    """Split where the separator stands outside brackets and double quotes."""
    parts, depth = [""], 0
    for token in _TOKEN.findall(text):
        depth += (token == "[") - (token == "]")
        if token == separator and not depth:
            parts.append("")
        else:
            parts[-1] += token
    return [part.strip() for part in parts]


def _unquote(text: str) -> str:
    return text[1:-1] if len(text) > 1 and text[0] == text[-1] and text[0] in "\"'" else text
