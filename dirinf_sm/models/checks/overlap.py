"""Notice when separate fits rest on the same participants.

Row labels alone prove nothing, since separate studies are each numbered from 0. Nor do
columns that follow a plan, such as alternating arms. Agreement counts only where chance
cannot explain it.
"""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from dirinf_sm._typing import Floats, Ints, Mask
from dirinf_sm.records.dependence import INDEPENDENT, MAX_DENSE, UNKNOWN, Joint
from dirinf_sm.records.notes import Listed, Notes, note

# The most that each rule may wrongly call separate samples overlapping.
_FALSE_ALARM = 1e-4


@dataclass(frozen=True, eq=False)
class Footprint:
    """The rows that a fit used, as far as they are known. ``outcomes`` names columns."""

    index: pd.Index
    columns: Mapping[Hashable, Any]
    outcomes: tuple[Hashable, ...]
    residuals: Floats | None = None
    # Each row's cluster, in the fit's own numbers.
    clusters: Ints | None = None

    @classmethod
    def of_table(cls, rows: pd.DataFrame, outcomes: tuple[Hashable, ...]) -> "Footprint":
        return cls(rows.index, {name: column.array for name, column in rows.items()}, outcomes)


@dataclass(frozen=True, eq=False)
class _Column:
    hashes: Any
    # Minus the log of the chance that two rows agree; 0 if the column follows a plan.
    surprise: float


def _follows_a_plan(ranks: Any) -> bool:
    """Whether values are sorted, counted off or repeated in a cycle."""
    steps = np.diff(ranks)
    if (steps >= 0).all() or (steps <= 0).all():
        return True
    cycles = np.flatnonzero(ranks[: len(ranks) // 2 + 1] == ranks[0])[1:20]
    return bool(
        np.bincount(steps - steps.min()).max() >= 0.75 * len(steps)
        or any(np.mean(ranks[lag:] == ranks[:-lag]) >= 0.9 for lag in cycles)
    )


def _read(column: Any) -> _Column:
    if column.dtype.kind in "biuf":
        values = (
            np.asarray(column, dtype=float)
            if isinstance(column, np.ndarray)
            else column.to_numpy(dtype=float, na_value=np.nan)
        )
        values = np.where(np.isnan(values), np.inf, values)
    else:
        values = np.array([str(x) for x in column.tolist()], dtype=object)
    ranks = pd.factorize(values, sort=True)[0]
    shares = np.bincount(ranks) / len(ranks)
    surprise = 0.0 if _follows_a_plan(ranks) else -float(np.log(shares @ shares))
    return _Column(pd.util.hash_array(values), surprise)


def _row_keys(index: pd.Index) -> Any:
    """Hash row labels. A label that is repeated is told apart by its turn."""
    keys = pd.util.hash_pandas_object(index).to_numpy()
    if index.is_unique:
        return keys
    return keys + pd.Series(keys).groupby(keys).cumcount().to_numpy(dtype=np.uint64)


def _mixed(*hashes: Any) -> Any:
    mixed = hashes[0]
    for more in hashes[1:]:
        mixed = pd.util.hash_array(mixed) ^ more
    return mixed


def _equal_pairs(keys: dict[int, Any], size: int, most: float = np.inf) -> Floats:
    """Count the pairs of equal keys within and between fits, of keys seen at ``most`` times."""
    from scipy import sparse

    owner = np.repeat(list(keys), [len(k) for k in keys.values()])
    codes = pd.factorize(np.concatenate(list(keys.values())))[0]
    rare = np.bincount(codes)[codes] <= most
    counts = sparse.csr_array((rare * 1.0, (owner, codes)), shape=(size, codes.max() + 1))
    return (counts @ counts.T).toarray()


class _Evidence:
    """Each rule marks the pairs of fits that it shows to overlap."""

    def __init__(self, prints: list[Footprint]) -> None:
        self.prints, self.size = prints, len(prints)
        self.chance = _FALSE_ALARM / special.comb(self.size, 2)
        self.keys = {i: _row_keys(p.index) for i, p in enumerate(prints)}
        self.common = _equal_pairs(self.keys, self.size)
        self.lengths = np.diag(self.common)
        self.same_labels = (self.common == self.lengths) & (self.common == self.lengths[:, None])
        self.columns: dict[Hashable, dict[int, _Column]] = {}
        for i, p in enumerate(prints):
            for name, column in p.columns.items():
                # A column that the labels were copied from agrees with them for no other reason.
                if name not in p.index.names or name in p.outcomes:
                    self.columns.setdefault(name, {})[i] = _read(column)

    def _surprises(self, owners: dict[int, _Column]) -> Floats:
        each = np.array([owners[i].surprise if i in owners else 0.0 for i in range(self.size)])
        return np.minimum.outer(each, each)

    def by_label(self) -> Mask:
        """Rows with the same label agree, and chance or a plan cannot explain it."""
        total, strongest = np.zeros((2, self.size, self.size))
        conflict = np.zeros_like(self.same_labels)
        for owners in (owners for owners in self.columns.values() if len(owners) > 1):
            keys = {i: _mixed(self.keys[i], column.hashes) for i, column in owners.items()}
            agree = _equal_pairs(keys, self.size) == self.common
            held = np.isin(np.arange(self.size), list(owners))
            conflict |= np.outer(held, held) & ~agree
            surprise = agree * self.common * self._surprises(owners)
            total, strongest = total + surprise, np.maximum(strongest, surprise)
        enough = -np.log(self.chance / len(self.columns))
        return (strongest > enough) | (~conflict & ((total > enough) | self._other_outcomes()))

    def _other_outcomes(self) -> Mask:
        """Differently named outcomes on the same row labels."""
        outcome = pd.factorize(pd.Series([p.outcomes for p in self.prints]))[0]
        telling = [not p.index.equals(pd.RangeIndex(len(p.index))) for p in self.prints]
        mostly = self.common >= np.minimum.outer(self.lengths, self.lengths) / 2
        linked = self.same_labels | (np.logical_or.outer(telling, telling) & mostly)
        return linked & (outcome != outcome[:, None])

    def by_position(self) -> Mask:
        """A whole column is the same, as in slices of a table with a row for each measure."""
        found = np.zeros_like(self.same_labels)
        for owners in self.columns.values():
            whole = [owners[i].hashes.tobytes() if i in owners else i for i in range(self.size)]
            codes = pd.factorize(pd.Series(whole, dtype=object).map(hash))[0]
            surprise = (codes == codes[:, None]) * self.lengths * self._surprises(owners)
            found |= surprise > -np.log(self.chance / len(self.columns))
        return found

    def by_content(self, with_outcome: bool) -> Mask:
        """Equal rows are commoner between two fits than within them, whatever their labels."""
        outcomes = {name for p in self.prints for name in p.outcomes}
        chosen = [
            owners
            for name, owners in self.columns.items()
            if len(owners) == self.size
            and (with_outcome if name in outcomes else any(c.surprise for c in owners.values()))
        ]
        if not chosen:
            return np.zeros_like(self.same_labels)
        keys = {i: _mixed(*(owners[i].hashes for owners in chosen)) for i in range(self.size)}
        # Very common rows, such as those censored at the end of a study, only add noise.
        between = _equal_pairs(keys, self.size, most=self.size + 3)
        codes = pd.factorize(np.concatenate(list(keys.values())))[0]
        owner = np.repeat(np.arange(self.size), [len(k) for k in keys.values()])
        n = np.bincount(owner, np.bincount(codes)[codes] <= self.size + 3)
        within = (np.diag(between) - n) / 2
        rate = within / np.maximum(special.comb(n, 2), 1)
        expected = np.outer(n, n) * np.sqrt(np.outer(rate, rate))
        share = np.outer(n, n) / np.maximum(special.comb(np.add.outer(n, n), 2), 1)
        found = between > expected + 3 * np.sqrt(expected)
        both = np.add.outer(within, within)[found]
        found[found] = (
            special.betainc(between[found], both + 1, np.minimum(share[found], 1)) < self.chance
        )
        return found

    def by_residuals(self) -> Mask:
        """Fits on the same row labels have clearly correlated residuals."""
        found = np.zeros_like(self.same_labels)
        usable = np.array([self._has_telling_residuals(i) for i in range(self.size)])
        alike = self.same_labels & usable
        for group in np.unique(alike[alike.sum(axis=1) > 1], axis=0):
            members = np.flatnonzero(group).tolist()
            if len(members) > 1:
                rows = [self.prints[i].residuals for i in members]
                order = [np.argsort(self.keys[i]) for i in members]
                r = np.corrcoef([np.asarray(x)[o] for x, o in zip(rows, order, strict=True)])
                z = np.abs(r) * np.sqrt(len(order[0]) - 1)
                found[np.ix_(members, members)] = 2 * special.ndtr(-z) < self.chance / 100
        return found

    def _has_telling_residuals(self, i: int) -> bool:
        residuals, outcome = self.prints[i].residuals, self.prints[i].outcomes[0]
        varied = residuals is not None and bool(np.ptp(residuals) > 0)
        return varied and self.columns[outcome][i].surprise > 0


def _verdict(found: Mask, names: pd.Index, doubt: bool, what: str) -> tuple[Joint, Notes]:
    for i, j in np.argwhere(np.triu(found, 1))[:1]:
        first, second = Listed.of(names[[i]]), Listed.of(names[[j]])
        return UNKNOWN, note("fits-share-rows", what=what, first=first, second=second)
    return INDEPENDENT, note("fits-may-share-rows", doubt, what=what)


def _cluster_names(footprint: Footprint) -> Any:
    """Return the distinct values of a column that makes the fit's clusters, if there is one."""
    assert footprint.clusters is not None
    own = pd.factorize(footprint.clusters)[0]
    for name, column in footprint.columns.items():
        if name not in footprint.outcomes and len(column) == len(own):
            codes, names = pd.factorize(np.array([str(x) for x in column.tolist()], dtype=object))
            if np.array_equal(codes, own):
                return names
    return None


def _by_cluster(prints: list[Footprint], apart: Mask) -> tuple[Mask, bool]:
    """Slices of one table, which are ``apart``, may hold other rows of the same clusters.

    Also returns whether that is left in doubt.
    """
    names = {i: _cluster_names(p) for i, p in enumerate(prints) if p.clusters is not None}
    known = {i: x for i, x in names.items() if x is not None}
    if len(known) < 2:
        return np.zeros_like(apart), len(names) > 1
    common = _equal_pairs(known, len(prints))
    # Separate studies often number their own clusters from 0 or 1, up to different ends.
    counted, size = np.zeros(len(prints), dtype=bool), np.diag(common)
    for i, x in known.items():
        counted[i] = any(set(x) == set(map(str, range(first, first + len(x)))) for first in (0, 1))
    numbered = np.outer(counted, counted) & (size != size[:, None])
    shared = apart & (common > 0)
    return shared & ~numbered, len(known) < len(names) or bool(shared.any())


def fits_overlap(prints: list[Footprint], names: pd.Index) -> tuple[Joint, Notes]:
    """Judge the dependence of fits, and say what was seen or assumed."""
    if not 1 < len(prints) <= MAX_DENSE:
        return _verdict(np.zeros((1, 1), dtype=bool), names, len(prints) > 1, "fits")
    seen = _Evidence(prints)
    found = seen.by_label() | seen.by_position() | seen.by_residuals()
    found |= seen.by_content(with_outcome=True) | seen.by_content(with_outcome=False)
    # Only slices of one table, with no row label in common, rule an overlap out.
    clustered, doubt = _by_cluster(prints, seen.common == 0)
    return _verdict(found | clustered, names, doubt or bool(np.triu(seen.common, 1).any()), "fits")


def curves_overlap(prints: list[Footprint], names: pd.Index) -> tuple[Joint, Notes]:
    """Judge the dependence of survival curves, whose records have no labels."""
    if len(prints) > MAX_DENSE:
        return _verdict(np.zeros((1, 1), dtype=bool), names, True, "curves")
    seen = _Evidence(prints)
    found = seen.by_position() | seen.by_content(with_outcome=True)
    # Two arms of one comparison are no threat to the independence of comparisons.
    comparison = pd.factorize(names)[0]
    apart = comparison != comparison[:, None]
    times = {i: column.hashes for i, column in seen.columns["duration"].items()}
    doubt = bool((_equal_pairs(times, len(prints)) * apart).any())
    return _verdict(found & apart, names, doubt, "curves")
