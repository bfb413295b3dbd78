"""Reading XML with its lines. A DOCTYPE is refused, so no entity is expanded or fetched."""

import re
from pathlib import Path
from typing import NoReturn
from xml.parsers import expat


def root_of(text: str) -> str:
    """The name of the first element, without its prefix."""
    bare = re.sub(r"(?s)<!--.*?(-->|\Z)", "", text[:100_000])
    found = re.search(r"<(?:[\w.-]++:)?([A-Za-z][\w.-]*)", bare)
    return found[1] if found else ""


class Parser:
    """Calls `start` and `end` for each element."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._text: list[str] = []
        self._skipped = 0
        self._parser = parser = expat.ParserCreate(namespace_separator=" ")
        parser.StartDoctypeDeclHandler = lambda *_: self.fail("no DOCTYPE, got one. Delete it")
        parser.StartElementHandler, parser.EndElementHandler = self._start, self._end
        parser.CharacterDataHandler = self._text.append

    def parse(self, text: str) -> None:
        body = text.lstrip()
        self._skipped = text.count("\n", 0, len(text) - len(body))
        try:
            self._parser.Parse(body, True)
        except expat.ExpatError as error:
            self.fail(f"well-formed XML, got an error: {expat.ErrorString(error.code)}")

    @property
    def line(self) -> int:
        return self._parser.CurrentLineNumber + self._skipped

    def fail(self, expected: str) -> NoReturn:
        raise ValueError(f"line {self.line} of {self.path}: expected {expected}")

    def start(self, space: str, tag: str, attributes: dict[str, str]) -> None:
        raise NotImplementedError

    def end(self, text: str) -> None:
        """`text` is that since the last element began."""
        raise NotImplementedError

    def _start(self, name: str, attributes: dict[str, str]) -> None:
        space, _, tag = name.rpartition(" ")
        self._text.clear()
        self.start(space, tag, attributes)

    def _end(self, name: str) -> None:
        self._text[:] = ["".join(self._text).strip()]
        self.end(self._text[0])
