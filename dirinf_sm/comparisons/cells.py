"""Raw rows as cells: one for each arm of each group."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from dirinf_sm._typing import Floats, Ints
from dirinf_sm.comparisons.arms import by_arm
from dirinf_sm.comparisons.moments import Moments, moments


@dataclass(frozen=True, eq=False)
class Cells:
    """Each row's group and arm. Comparisons run through the treated arms of each group in turn."""

    group: Ints
    arm: Ints
    groups: int
    arms: int
    control: int

    @cached_property
    def cell(self) -> Ints:
        return self.group * self.arms + self.arm

    @cached_property
    def sizes(self) -> Floats:
        return np.bincount(self.cell, None, self.groups * self.arms).astype(float)

    @property
    def treated(self) -> list[int]:
        return [arm for arm in range(self.arms) if arm != self.control]

    def take(self, rows: Any) -> "Cells":
        return replace(self, group=self.group[rows], arm=self.arm[rows])

    def by_arm(self, values: Floats) -> tuple[Floats, Floats]:
        """Return the treated and the control entry of each comparison, from one for each cell."""
        return by_arm(values.reshape(self.groups, self.arms), self.control)

    def of_treated_rows(self, values: Floats) -> Floats:
        """Give each row the value of its arm's comparison, and the control's rows 0."""
        by_cell = np.insert(values.reshape(self.groups, -1), self.control, 0, axis=1)
        return by_cell.ravel()[self.cell]

    def sums(self, values: Any) -> Floats:
        return np.bincount(self.cell, values, self.groups * self.arms).astype(float)

    def count(self, values: Any = None) -> tuple[Floats, Floats]:
        return self.by_arm(self.sizes if values is None else self.sums(values))

    def moments(self, y: Floats) -> tuple[Moments, Moments, Floats]:
        """Return those of the treated and the control arms, and each row's deviation."""
        found, deviation = moments(y, self.cell, self.groups * self.arms)
        treated, control = zip(*map(self.by_arm, found), strict=True)
        return Moments(*treated), Moments(*control), deviation

    def distances(self, deviation: Floats, gaps: Floats) -> tuple[Floats, Floats]:
        """Return the sums of |y| and of y |y| by arm, where y is a deviation plus its arm's gap.

        ``gaps`` is by arm too. The control has another gap in each of its comparisons.
        """
        gaps = gaps.reshape(2, self.groups, -1)
        sums, size = np.empty((2, *gaps.shape)), self.groups * self.arms
        of_cells = np.insert(gaps[0], self.control, 0, axis=1)
        for j, arm in enumerate(self.treated):
            of_cells[:, self.control] = gaps[1, :, j]
            y = deviation + of_cells.ravel()[self.cell]
            a = np.abs(y)
            y *= a
            for i, values in enumerate((a, y)):
                by_cell = np.bincount(self.cell, values, size).reshape(self.groups, -1)
                sums[i, :, :, j] = by_cell[:, [arm, self.control]].T
        return sums[0].reshape(2, -1), sums[1].reshape(2, -1)
