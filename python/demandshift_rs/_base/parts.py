"""Work on data that may be too large to hold, written once for memory, files and clusters.

A step is `map`, on each part alone, or `gather`, which brings a small summary of each part to the
caller. `shuffled` cuts parts up and joins the pieces again, so that rows that belong together meet.
"""

from __future__ import annotations

import pickle
import tempfile
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Generic, TypeVar

T = TypeVar("T")
U = TypeVar("U")


@dataclass(frozen=True)
class Split(Generic[T]):
    """One input of a shuffle."""

    parts: Parts[T]
    cut: Callable[[T], Mapping[int, T]]
    """Gives a part's pieces, by the number of the new part that each goes to."""
    join: Callable[[Sequence[T]], T]
    """Makes one of the pieces that have met. There may be none."""


class Parts(ABC, Generic[T]):
    count: int
    """How many parts a shuffle makes."""
    is_ordered: bool = True
    """Whether the parts' results come in the order of their numbers."""

    @abstractmethod
    def map(self, work: Callable[[T], U]) -> Parts[U]:
        """`work` may change the part that it is given, so use only the result from here on."""

    @abstractmethod
    def gather(self, look: Callable[[T], U]) -> list[U]: ...

    @abstractmethod
    def shuffled(self, *inputs: Split[Any]) -> Parts[tuple[Any, ...]]:
        """Each new part has a value for each of the `inputs`, and lies where these parts do."""

    def kept(self) -> Parts[T]:
        """The same parts, worked out once for the several passes to come."""
        return self

    def held(self) -> Parts[T]:
        """Like `kept`, for small parts and very many passes."""
        return self.kept()

    def __iter__(self) -> Iterator[T]:
        return iter(self.gather(lambda part: part))


@dataclass(frozen=True)
class Whole(Parts[T]):
    """One part, in memory."""

    value: T
    count = 1

    def map(self, work: Callable[[T], U]) -> Whole[U]:
        return Whole(work(self.value))

    def gather(self, look: Callable[[T], U]) -> list[U]:
        return [look(self.value)]

    def shuffled(self, *inputs: Split[Any]) -> Whole[tuple[Any, ...]]:
        pieces = [list(x.parts) for x in inputs]
        joined = (x[0] if len(x) == 1 else y.join(x) for x, y in zip(pieces, inputs, strict=True))
        return Whole(tuple(joined))


class _Spill:
    """Values in temporary files, which go when it does."""

    def __init__(self, scratch: Path) -> None:
        self._folder = tempfile.TemporaryDirectory(dir=scratch, ignore_cleanup_errors=True)
        self.files: dict[tuple[int, int], list[Path]] = {}

    def add(self, key: tuple[int, int], value: object) -> None:
        files = self.files.setdefault(key, [])
        files.append(Path(self._folder.name, f"{key[0]}-{key[1]}-{len(files)}"))
        with files[-1].open("wb") as stream:
            pickle.dump(value, stream, pickle.HIGHEST_PROTOCOL)

    def values(self, key: tuple[int, int]) -> Iterator[Any]:
        for file in self.files.get(key, ()):
            with file.open("rb") as stream:
                yield pickle.load(stream)


class Streamed(Parts[T]):
    """Parts that are read one at a time. What must be kept goes to files in `scratch`."""

    def __init__(self, read: Callable[[], Iterable[T]], count: int, scratch: Path) -> None:
        self._read, self.count, self._scratch = read, count, scratch

    def __iter__(self) -> Iterator[T]:
        return iter(self._read())

    def _with(self, read: Callable[[], Iterable[U]]) -> Streamed[U]:
        return Streamed(read, self.count, self._scratch)

    def map(self, work: Callable[[T], U]) -> Streamed[U]:
        return self._with(lambda: map(work, self))

    def gather(self, look: Callable[[T], U]) -> list[U]:
        return list(map(look, self))

    def kept(self) -> Streamed[T]:
        spill = _Spill(self._scratch)
        self.gather(lambda part: spill.add((0, 0), part))
        return self._with(lambda: spill.values((0, 0)))

    def held(self) -> Streamed[T]:
        values = list(self)
        return self._with(lambda: values)

    def shuffled(self, *inputs: Split[Any]) -> Streamed[tuple[Any, ...]]:
        spill = _Spill(self._scratch)
        for position, split in enumerate(inputs):
            for pieces in map(split.cut, split.parts):
                for number, piece in pieces.items():
                    spill.add((number, position), piece)
        numbers, joins = sorted({x for x, _ in spill.files}) or [0], [x.join for x in inputs]

        def part(number: int) -> tuple[Any, ...]:
            return tuple(join(list(spill.values((number, k)))) for k, join in enumerate(joins))

        return self._with(lambda: map(part, numbers))
