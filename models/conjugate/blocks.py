"""Multiplies the factors out into blocks, within each of which the rates are independent.

A block is a product of one tilt for each rate, with a positive weight, so nothing cancels here.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...data.terms import Floats, Indices, label_rows
from .cost import CHUNK, LAYER, Plan, extents, levelled
from .factors import ONE, Factor, Likelihood, Tilt


class _Step(NamedTuple):
    """One multiplication: the block that each option and old block became, and the log weights."""

    factor: Factor
    became: np.ndarray
    before: Floats
    after: Floats


class Blocks:
    """The likelihood, but for its constant and exposures, as a sum of blocks.

    Attributes:
        tilts: for each rate, its distinct tilts.
        which: for each rate, its tilt in each block; or just [0] if that is the same in all.
        log_weights: of the blocks.
    """

    def __init__(self, likelihood: Likelihood, plan: Plan) -> None:
        self._common, self._plan = likelihood.common, plan
        self._lattice = _Lattice(plan.dense)
        self._cells = self._lattice.product(plan.dense)
        for _ in self._multiply():
            pass

    def __len__(self) -> int:
        return len(self.log_weights)

    def _multiply(self) -> Iterator[_Step]:
        self.log_weights = self._cells[self._cells > -np.inf]
        self.tilts = [[tilt] for tilt in self._common]
        self.which = [np.zeros(1, dtype=np.int32) for _ in self._common]
        for rate, powers in self._lattice.powers(self._cells).items():
            if rate is not None:
                distinct, index = np.unique(powers, return_inverse=True)
                self.tilts[rate] = [self._common[rate].times(Tilt(n)) for n in distinct.tolist()]
                self.which[rate] = index.astype(np.int32)
        for factor, count in self._plan.sparse:
            for _ in range(count):
                yield self._times(factor)

    def _times(self, factor: Factor) -> _Step:
        before, options = self.log_weights, [dict(option) for option in factor.options]
        shape, touched, columns = (len(options), len(before)), factor.rates, {}
        for rate, old in enumerate(self.tilts):
            if rate in touched:
                new: dict[Tilt, int] = {}
                tilts = [option.get(rate, ONE) for option in options]
                moves = {t: [new.setdefault(o.times(t), len(new)) for o in old] for t in {*tilts}}
                table = np.array([moves[tilt] for tilt in tilts], dtype=np.int32)
                self.tilts[rate], columns[rate] = list(new), table[:, self.which[rate]]
            elif len(old) > 1:
                columns[rate] = self.which[rate]
        flat = {rate: np.broadcast_to(column, shape).ravel() for rate, column in columns.items()}
        became = label_rows(np.column_stack(list(flat.values())))
        logs = np.add.outer(factor.log_weights, before).ravel()
        top = np.full(became.max() + 1, -np.inf)
        np.maximum.at(top, became, logs)
        self.log_weights = top + np.log(np.bincount(became, np.exp(logs - top[became])))
        for rate, column in flat.items():
            self.which[rate] = np.empty(len(top), dtype=np.int32)
            self.which[rate][became] = column
        return _Step(factor, became.astype(np.int32).reshape(shape), before, self.log_weights)

    def option_probabilities(self, chances: Floats) -> dict[Factor, Floats]:
        """The probability of each option of each factor, from that of each block."""
        found = {}
        for factor, became, before, after in reversed(list(self._multiply())):
            logs = np.add.outer(factor.log_weights, before) - after[became]
            flow = chances[became] * np.exp(logs)
            found[factor], chances = flow.sum(1), flow.sum(0)
        cells, dense = self._cells, self._plan.dense
        ratio = np.full(cells.shape, -np.inf)
        with np.errstate(divide="ignore"):
            ratio[cells > -np.inf] = np.log(chances) - cells[cells > -np.inf]
        # All factors but one copy of each, so that little is left to do for each in turn.
        shared = self._lattice.product([(factor, count - 1) for factor, count in dense])
        for factor, rest in self._lattice.without_each([factor for factor, _ in dense], shared):
            found[factor] = np.array(
                [
                    np.exp(ratio[self._lattice.window(option, rest.shape)] + rest + weight).sum()
                    for option, weight in zip(*factor, strict=True)
                ]
            )
        return found


class _Lattice:
    """Products of linear factors, as arrays of log coefficients indexed by the rates' powers.

    The degree is known, so the commonest rate needs no axis. A constant counts as the rate None.
    """

    def __init__(self, factors: list[tuple[Factor, int]]) -> None:
        highest = extents(factors)
        *self.axes, self.implied = sorted(highest, key=highest.__getitem__) or [None]
        self.degree = sum(count for _, count in factors)
        self.level, spreads = levelled(factors)
        self.spread = {factor: s for (factor, _), s in zip(factors, spreads, strict=True)}

    def powers(self, cells: Floats) -> dict[int | None, Indices]:
        if not self.axes:
            return {}
        found = dict(zip(self.axes, np.nonzero(cells > -np.inf), strict=True))
        return found | {self.implied: self.degree - np.sum(list(found.values()), axis=0)}

    def window(self, option: tuple, shape: tuple[int, ...]) -> tuple[slice, ...]:
        """Where an array of this shape lands when multiplied by an option."""
        rate = option[0][0] if option else None
        moved = [int(axis == rate) for axis in self.axes]
        return tuple(slice(step, step + size) for step, size in zip(moved, shape, strict=True))

    def without_each(self, factors: list[Factor], logs: Floats) -> Iterator[tuple[Factor, Floats]]:
        """Each factor, with `logs` times all the others."""
        if len(factors) < 2:
            yield from ((factor, logs) for factor in factors)
            return
        halves = factors[: len(factors) // 2], factors[len(factors) // 2 :]
        for half, other in (halves, halves[::-1]):
            yield from self.without_each(half, self.product([(f, 1) for f in other], logs))

    def product(self, factors: list[tuple[Factor, int]], logs: Floats | None = None) -> Floats:
        logs = np.zeros((1,) * max(len(self.axes), 1)) if logs is None else logs
        chunk: list[Factor] = []
        spread = 0.0
        for factor, count in sorted(factors, key=lambda item: self._growth(item[0])):
            for _ in range(count):
                if spread + self.spread[factor] > CHUNK:
                    logs, chunk, spread = self._times(logs, chunk), [], 0.0
                chunk.append(factor)
                spread += self.spread[factor]
        return self._times(logs, chunk) if chunk else logs

    def _growth(self, factor: Factor) -> int:
        return sum((option[0][0] if option else None) != self.implied for option in factor.options)

    def _slope(self, shape: tuple[int, ...]) -> Floats:
        grids = np.indices(shape, sparse=True)
        slopes = [self.level[axis] - self.level[self.implied] for axis in self.axes]
        return np.asarray(sum(grid * slope for grid, slope in zip(grids, slopes, strict=True)))

    def _times(self, logs: Floats, chunk: list[Factor]) -> Floats:
        """Sums are far quicker in plain floats, so the logs are cut into layers that fit those."""
        logs, constant, steps = logs - self._slope(logs.shape), 0.0, []
        for factor in chunk:
            rates = [option[0][0] if option else None for option in factor.options]
            weights = np.array(factor.log_weights) - [self.level[rate] for rate in rates]
            constant += weights.max() + self.level[self.implied]
            grown = [axis in rates for axis in self.axes]
            steps.append((factor.options, np.exp(weights - weights.max()), grown))
        top = logs.max()
        layers, result = np.floor((top - logs) / LAYER), np.array(-np.inf)
        for layer in np.unique(layers[layers < np.inf]):
            middle = top - (layer + 0.5) * LAYER
            values = np.exp(np.where(layers == layer, logs - middle, -np.inf))
            for options, weights, grown in steps:
                new = np.zeros(np.add(values.shape, grown))
                for option, weight in zip(options, weights, strict=True):
                    new[self.window(option, values.shape)] += (
                        values if weight == 1 else weight * values
                    )
                values = new
            with np.errstate(divide="ignore"):
                result = np.logaddexp(result, np.log(values) + middle)
        return result + constant + self._slope(result.shape)
