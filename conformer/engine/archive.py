"""The evaluated points, and the search for a point's nearest neighbours among them."""

from typing import Any, NamedTuple

import numpy as np

from conformer.engine.problem import Array, Box, Point

# Points up to the last multiple of each size sit in one k-d tree; the few after it are scanned.
# The layout depends on the count alone, so a restored archive breaks ties as the original does.
_TREE_SIZES = (131_072, 8_192, 256)
_COLUMNS = ("x", "f", "violation", "h", "slopes")


class Records(NamedTuple):
    """k archived points: `x` (k, n), `f` and `violation` (k,), `h` (k, m), `slopes` (k, m, n)."""

    x: Array
    f: Array
    violation: Array
    h: Array
    slopes: Array


class Archive:
    """The database of the FSM paper, section 4.1. It keeps no detail and no inequality values.

    `capacity` keeps only that many of the most recent points; 0 keeps none, and None keeps all.
    """

    def __init__(self, box: Box, capacity: int | None = None) -> None:
        self.box = box
        self.capacity = capacity
        self._columns = Records(np.empty((0, box.size)), *(np.empty(0) for _ in _COLUMNS[1:]))
        self._stop = 0
        self._trees: dict[int, tuple[range, Any]] = {}

    def __len__(self) -> int:
        return self._stop if self.capacity is None else min(self._stop, self.capacity)

    def add(self, point: Point) -> None:
        if self.capacity == 0:
            return
        if self._stop == len(self._columns.x):
            self._make_room(point)
        x, f, violation, h, slopes = self._columns
        row = self._stop
        x[row], f[row], violation[row] = point.x, point.f, point.violation
        if h.shape[1]:
            h[row] = point.h
            if point.slopes is not None:
                slopes[row] = point.slopes
        self._stop += 1

    def recent(self, count: int | None = None) -> Records:
        """Views of the last `count` points (default: all), oldest first."""
        count = len(self) if count is None else min(count, len(self))
        return Records(*(column[self._stop - count : self._stop] for column in self._columns))

    def neighbours(self, x: Array, count: int) -> Records:
        """The `count` nearest points other than `x` itself, nearest first (equations 7 and 8).

        Their `x` is given as the offset from `x`, so that periodic variables have no seam.
        """
        rows = self._shortlist(x, count + 1)
        offsets = self.box.offset(self._columns.x[rows], x)
        distances = np.einsum("ij,ij->i", offsets, offsets)
        order = np.argsort(distances, kind="stable")
        order = order[distances[order] > 0][:count]
        return Records(offsets[order], *(column[rows[order]] for column in self._columns[1:]))

    def load(self, records: Records) -> None:
        """Replace the contents with what `recent` gave."""
        self._columns = Records(*map(np.array, records))
        self._stop = len(records.x)
        self._trees.clear()

    def _make_room(self, point: Point) -> None:
        kept = self.recent()
        size = max(256, 2 * len(self))
        columns = Records(
            np.empty((size, self.box.size)),
            np.empty(size),
            np.empty(size),
            np.empty((size, len(point.h))),
            np.zeros((size, len(point.h), self.box.size), np.int8),
        )
        if len(self):
            for column, old in zip(columns, kept, strict=True):
                column[: len(old)] = old
        self._columns, self._stop = columns, len(self)

    def _shortlist(self, x: Array, count: int) -> Array:
        """Rows among which the `count` nearest are certain to be."""
        if self.capacity is not None:
            return np.arange(self._stop - len(self), self._stop)
        edges = [0, *(self._stop // size * size for size in _TREE_SIZES)]
        rows = [np.arange(edges[-1], self._stop)]
        reach = np.inf
        # Recent points tend to be the nearest, and the reach that they set prunes the older trees.
        for level in reversed(range(len(_TREE_SIZES))):
            span = range(edges[level], edges[level + 1])
            if span:
                distances, found = self._tree(level, span).query(
                    x - self.box.lower, count, distance_upper_bound=reach
                )
                rows.append(span.start + found[np.isfinite(distances)])
                reach = min(reach, distances[-1])
        return np.concatenate(rows)

    def _tree(self, level: int, span: range) -> Any:
        if level not in self._trees or self._trees[level][0] != span:
            from scipy.spatial import cKDTree

            box = self.box
            points = self._columns.x[span.start : span.stop] - box.lower
            # A period of three widths never gives a shorter way round.
            periods = np.where(box.periodic, 1, 3) * box.scale if box.wraps else None
            if periods is not None:
                points %= periods
            self._trees[level] = span, cKDTree(points, 32, balanced_tree=False, boxsize=periods)
        return self._trees[level][1]
