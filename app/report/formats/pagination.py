"""Floating figures, as typesetters do, so that one which misses a page leaves no gap above it.

Word has no floats, so this works out where pages will end. A wrong guess costs only white space.
"""

from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple

from app.report.blocks import Block, Figure, Heading, Table

# Lengths are in mm.
_SLACK = 8.0  # by which the guess may be out
_KEPT_TOGETHER = 24.0  # the start of a long table, or what follows a heading
_SMALLEST = 0.75  # of a figure's size, to which it may shrink in order to fit


class Size(NamedTuple):
    """A block's `height`, with the space that it wants. Between two blocks, the larger space counts."""

    before: float
    height: float
    after: float

    @classmethod
    def of(cls, parts: Iterable["Size"]) -> "Size":
        whole, *rest = list(parts) or [cls(0, 0, 0)]
        for part in rest:
            whole = cls(whole.before, whole.height + max(whole.after, part.before) + part.height, part.after)
        return whole


class Pages:
    """`opening` is what the first page already holds. A block that `is_whole` cannot break across pages."""

    def __init__(
        self, height: float, opening: Size, size: Callable[[Block], Size], is_whole: Callable[[Block], bool]
    ) -> None:
        self._page, self._size, self._is_whole = height, size, is_whole
        self._used, self._after = opening.height % height, opening.after
        self._waiting: deque[Figure] = deque()

    def arranged(self, blocks: Sequence[Block]) -> Iterator[tuple[Block, float]]:
        """Yield the blocks in the order in which to set them, each with its scale."""
        for block in blocks:
            if isinstance(block, Figure):
                self._waiting.append(block)
            else:
                ends_part = isinstance(block, Heading) and block.level == 1
                while self._waiting and (ends_part or self._needs(block) > self._room(block) - _SLACK):
                    yield from self._on_a_new_page()
                if self._needs(block) > self._room(block) or (isinstance(block, Heading) and block.starts_page):
                    self._used = self._after = 0.0
                self._place(self._size(block))
                yield block, 1.0
            if not isinstance(block, Heading):
                yield from self._fitting()
        while self._waiting:
            yield from self._on_a_new_page()

    def _needs(self, block: Block) -> float:
        """The room without which it starts on the next page."""
        height = self._size(block).height
        if isinstance(block, Heading):
            return height + _KEPT_TOGETHER / 2
        return (
            height if self._is_whole(block) else min(height, _KEPT_TOGETHER / (1 if isinstance(block, Table) else 2.5))
        )

    def _room(self, block: Block) -> float:
        return self._page - self._used - max(self._after, self._size(block).before)

    def _place(self, size: Size) -> None:
        self._used, self._after = self._used + max(self._after, size.before) + size.height, size.after
        while self._used > self._page:
            self._used += _SLACK / 2 - self._page  # for what does not break at the very foot

    def _fitting(self) -> Iterator[tuple[Block, float]]:
        while self._waiting:
            size = self._size(self._waiting[0])
            if (scale := min(1.0, (self._room(self._waiting[0]) - _SLACK) / size.height)) < _SMALLEST:
                return
            scale = max(_SMALLEST, 1 - 1.1 * (1 - scale))  # its caption does not shrink
            self._place(size._replace(height=min(size.height, self._room(self._waiting[0]) - _SLACK)))
            yield self._waiting.popleft(), scale

    def _on_a_new_page(self) -> Iterator[tuple[Block, float]]:
        size = self._size(self._waiting[0])
        if size.height > self._room(self._waiting[0]):
            self._used = self._after = 0.0
        self._place(size)
        yield self._waiting.popleft(), 1.0
        yield from self._fitting()
