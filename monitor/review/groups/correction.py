"""Correction for many tests, by Westfall and Young's step-down permutation method.

Six pairs cannot give a p below 0.031, so Holm's or Bonferroni's method could find nothing in them. This one
relabels the subjects instead, and asks how often any measure then stands out as far as the one at hand.
Measures that move together, as neighbouring scales do, cost no more than one.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations, permutations, product

import numpy as np
from numpy.typing import NDArray
from scipy import stats

from streams.messages import Floats

RELABELLINGS = 5000  # where there are no more than these, all are taken
_NUMBERS_AT_ONCE = 1_000_000
_ROUNDING = 1e-6
_TIE_BREAK = 0.05  # ranks often tie, and every tie would raise the corrected p
_STATISTICS = np.concatenate([[0], np.geomspace(0.01, 1200, 200)])  # where the χ² tail is tabulated

Labels = NDArray[np.intp]


@dataclass(frozen=True)
class Trial:
    """The measures of one contrast."""

    table: Floats  # subjects by cells by measures; NaN where there is no value
    paired: bool
    weights: Floats  # by measure


def step_down(trials: Sequence[Trial], seed: int) -> Floats:
    """The corrected p of each measure of each trial, in their order. All of them are one family."""
    if not trials:
        return np.empty(0)
    scorers = [_Scorer(trial) for trial in trials]
    own = [scorer.scores(scorer.labels[None])[0] for scorer in scorers]
    observed = np.concatenate(own)
    chance = np.zeros(len(observed))
    for scorer, scores in zip(scorers, own, strict=True):
        # Each measure competes with those that stand out no further than it does.
        order = np.argsort(scores)
        rivals = np.searchsorted(scores[order], observed + _ROUNDING)
        labels = scorer.relabellings(np.random.default_rng(seed))
        batches = math.ceil(len(labels) * (len(observed) + len(scorer.labels)) / _NUMBERS_AT_ONCE)
        for batch in np.array_split(labels, min(batches, len(labels))):
            best = np.maximum.accumulate(scorer.scores(batch)[:, order], axis=1)
            reached = (best[:, rivals - 1] >= observed - _ROUNDING) & (rivals > 0)
            chance += reached.sum(axis=0) / len(labels)  # a sum, since contrasts may share subjects
    order = np.argsort(-observed)
    chance[order] = np.maximum.accumulate(chance[order])
    return np.minimum(chance, 1.0)


class _Scorer:
    """How far each measure stands out under any labelling, roughly as -ln(p / weight).

    It takes the share of variance that the labels explain, in the ranks or in the values, whichever is more:
    ranks withstand an outlier, and values still tell strong from weak where all subjects agree.
    """

    def __init__(self, trial: Trial) -> None:
        table = trial.table[np.isfinite(trial.table).any(axis=(1, 2))]
        self._paired = trial.paired
        self._subjects, self._cells, _ = table.shape
        if trial.paired:
            values = (table - table.mean(axis=1, keepdims=True)).reshape(-1, table.shape[2])
            self.labels = np.tile(np.arange(self._cells), self._subjects)
        else:
            self.labels = np.isfinite(table).any(axis=2).argmax(axis=1)
            values = table[np.arange(self._subjects), self.labels]
        self._known = np.isfinite(values).astype(float)
        count = self._known.sum(axis=0)
        self._freedom = (count / self._cells - 1) * (self._cells - 1) if trial.paired else count - self._cells
        self._forms = [
            self._unit(form) for form in (values, stats.rankdata(values, axis=0, nan_policy="omit"))
        ]
        self._log_weights = np.log(trial.weights)
        self._tail = -stats.chi2.logsf(_STATISTICS, self._cells - 1)

    def _unit(self, values: Floats) -> Floats:
        """Centred, by subject where paired, with a sum of squares of 1 and zeros for what is missing."""
        blocks = values.reshape(self._subjects, self._cells, -1) if self._paired else values[None]
        means = blocks.mean(axis=1, keepdims=True) if self._paired else np.nanmean(values, axis=0)
        centred = np.nan_to_num(blocks - means).reshape(values.shape)
        return centred / np.maximum(np.linalg.norm(centred, axis=0), np.finfo(float).tiny)

    def scores(self, labels: Labels) -> Floats:
        explained = np.zeros((len(self._forms), len(labels), len(self._freedom)))
        for cell in range(self._cells):
            members = (labels == cell).astype(float)
            counts = np.maximum(members @ self._known, 1)
            for share, form in zip(explained, self._forms, strict=True):
                share += (members @ form) ** 2 / counts
        mixed = (1 - _TIE_BREAK) * explained.max(axis=0) + _TIE_BREAK * explained.min(axis=0)
        left = np.maximum(1 - mixed, 1e-8)
        return np.interp(-self._freedom * np.log(left), _STATISTICS, self._tail) + self._log_weights

    def relabellings(self, random: np.random.Generator) -> Labels:
        """The true labelling is always among them."""
        if self._paired:
            if math.factorial(self._cells) ** self._subjects <= RELABELLINGS:
                orders = product(permutations(range(self._cells)), repeat=self._subjects)
                return np.array(list(orders)).reshape(-1, len(self.labels))
            shape: tuple[int, ...] = (RELABELLINGS, self._subjects, self._cells)
        else:
            sizes = np.bincount(self.labels).tolist()
            if math.factorial(self._subjects) // math.prod(map(math.factorial, sizes)) <= RELABELLINGS:
                return np.array(list(_partitions(sizes)))
            shape = (RELABELLINGS, self._subjects)
        drawn = random.permuted(np.tile(self.labels, RELABELLINGS).reshape(shape), axis=-1)
        return np.vstack([self.labels, drawn.reshape(RELABELLINGS, -1)[1:]])


def _partitions(sizes: Sequence[int]) -> Iterator[Labels]:
    """Every way to label subjects so that the cells have these sizes."""
    if len(sizes) == 1:
        yield np.zeros(sizes[0], dtype=np.intp)
        return
    for rest in _partitions(sizes[1:]):
        for places in combinations(range(sum(sizes)), len(rest)):
            labels = np.zeros(sum(sizes), dtype=np.intp)
            labels[list(places)] = rest + 1
            yield labels
