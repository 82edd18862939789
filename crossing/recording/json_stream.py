"""Reading a JSON object whose arrays may be long, in memory that does not grow with them."""

import json
import re
from collections.abc import Iterator
from contextlib import suppress
from typing import Any, TextIO

CHUNK_CHARACTERS = 1 << 14
_NUMBER_TAIL = len("e+1")
"""A number cut at the end of a chunk can still parse, and leave fewer characters than this."""
_SPACE = re.compile(r"[ \t\r\n\x1a]*")
_DECODER = json.JSONDecoder()


def members(stream: TextIO) -> Iterator[tuple[str, Any]]:
    """Each key with its value. An array comes as one or more lists, under the same key. Raises ValueError."""
    scanner = _Scanner(stream)
    scanner.expect("{")
    ended = scanner.skip("}")
    while not ended:
        if not isinstance(key := scanner.value(), str):
            raise scanner.error("Expecting a key in double quotes")
        scanner.expect(":")
        if scanner.skip("["):
            yield from ((key, items) for items in _array(scanner))
        else:
            yield key, scanner.value()
        ended = scanner.expect(",}") == "}"
    if scanner.peek():
        raise scanner.error("Extra data")


def _array(scanner: "_Scanner") -> Iterator[list[Any]]:
    ended = scanner.skip("]")
    if ended:
        yield []
    while not ended:
        yield scanner.objects() or [scanner.value()]
        ended = scanner.expect(",]") == "]"


class _Scanner:
    def __init__(self, stream: TextIO) -> None:
        self._stream = stream
        self._text = ""
        self._at = 0
        self._line = 1
        self._is_fresh = False

    def peek(self) -> str:
        """The next character that is not a space, or none at the end."""
        while True:
            spaces = _SPACE.match(self._text, self._at)
            self._at = spaces.end() if spaces else self._at
            if self._at < len(self._text) or not self._refill():
                return self._text[self._at : self._at + 1]

    def skip(self, mark: str) -> bool:
        found = self.peek() == mark
        self._at += found
        return found

    def expect(self, marks: str) -> str:
        for mark in marks:
            if self.skip(mark):
                return mark
        raise self.error("Expecting " + " or ".join(map(repr, marks)))

    def value(self) -> Any:  # noqa: ANN401
        self.peek()
        while True:
            try:
                value, end = _DECODER.raw_decode(self._text, self._at)
            except json.JSONDecodeError as error:
                if not self._refill():
                    self._at = error.pos
                    raise self.error(error.msg) from None
            else:
                if end + _NUMBER_TAIL <= len(self._text) or not self._refill():
                    self._at = end
                    return value

    def objects(self) -> list[Any]:
        """All the array's whole items in this chunk, if one guess at their end finds them."""
        if self._is_fresh and (end := self._text.rfind("}", self._at) + 1):
            self._is_fresh = False
            with suppress(ValueError):
                items: list[Any] = json.loads(f"[{self._text[self._at : end]}]")
                self._at = end
                return items
        return []

    def error(self, message: str) -> ValueError:
        return ValueError(f"{message}: line {self._line_number()}")

    def _line_number(self) -> int:
        return self._line + self._text.count("\n", 0, self._at)

    def _refill(self) -> bool:
        # Doubling keeps the tries at one long value few.
        more = self._stream.read(max(CHUNK_CHARACTERS, len(self._text) - self._at))
        if more:
            self._line = self._line_number()
            self._text, self._at, self._is_fresh = self._text[self._at :] + more, 0, True
        return bool(more)
