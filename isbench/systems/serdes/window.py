"""The stretch of decisions that one trial spans, and which of their bits count."""

import math
from dataclasses import dataclass

import numpy as np

from isbench.arrays import Bools, Floats, Ints, log
from isbench.model.model import Outcome
from isbench.systems.serdes.keys import Fec

_BIT_CODES = 16  # a burst's kind is its length times this, plus the wrong bits that were scored


@dataclass(frozen=True, eq=False)
class Window:
    """A trial fails if more than `corrects` of the counted symbols are wrong. For a codeword they
    are the code's symbols; for a symbol error rate there is one, and none is corrected."""

    owners: Ints  # [stratum, decision, bit]: the counted symbol that a bit belongs to, or −1
    strata: Floats
    corrects: int
    names: tuple[str, str]  # of the rate of failures, and of their wrong bits
    measure: str
    start: int  # decisions before the first that counts, in which the feedback settles
    period: int  # decisions, after which the counted bits repeat
    gap: int = 0  # errors no further apart are one burst; 0 where bursts are not measured
    words: int = 1  # that take the counted symbols in turn, and of which any may fail
    open: int = 1  # symbols of one of them that are sent together

    @classmethod
    def of_symbol(cls, levels: int, measure: str, settling: int, gap: int) -> "Window":
        """As many decisions follow the counted one as lead to it, so that its burst ends."""
        owners = np.full((1, 2 * settling + 1, (levels - 1).bit_length()), -1)
        owners[0, settling] = 0
        names = ("ser", "" if levels & (levels - 1) else "ber")
        return cls(owners, np.ones(1), 0, names, measure, settling, 1, gap)

    @classmethod
    def of_code(cls, levels: int, measure: str, margins: tuple[int, int], code: Fec) -> "Window":
        """A stratum for each place at which a codeword, or a block of them, can begin: among the
        symbols that are sent together, and among the bits of a decision. `margins` are the
        decisions before those that count, and after."""
        settling, delay = margins
        bits, turn, together = levels.bit_length() - 1, code.interleave, code.multiplex
        words, group = turn if measure == "block" else 1, together * code.symbol_bits
        firsts = np.arange(bits * together)[:, None] * turn * code.length + np.arange(turn // words)
        starts = np.column_stack(
            [(firsts // together * group % bits).ravel(), firsts.ravel() % together]
        )
        starts, counts = np.unique(starts, axis=0, return_counts=True)
        offsets, leads = starts.T[:, :, None, None]
        spanned = (code.length - 1) * turn + words
        groups = math.ceil((spanned + leads.max()) / together)
        length = math.ceil((groups * group + offsets.max()) / bits)
        places = np.arange(-settling * bits, (length + delay) * bits).reshape(-1, bits) - offsets
        symbols = places // group * together + places % together - leads
        ours = (symbols >= 0) & (symbols < spanned) & (symbols % turn < words)
        owners = np.where(ours, symbols // turn * words + symbols % turn, -1)
        period = math.lcm(code.symbol_bits * math.lcm(turn, together), bits) // bits
        names, strata = ("codeword", "post-fec-ber"), counts / counts.sum()
        layout = settling, period, 0, words, math.ceil(together / turn)
        return cls(owners, strata, code.corrects, names, measure, *layout)

    @property
    def length(self) -> int:
        return self.owners.shape[1]

    @property
    def counted(self) -> Bools:
        """The decisions that have a bit which counts."""
        return np.logical_or.reduce(self.owners >= 0, axis=(0, 2))

    def of_word(self, stratum: int, word: int) -> Ints:
        """The owners among one codeword's symbols."""
        return np.where((own := self.owners[stratum]) % self.words == word, own, -1)

    def wrong(self, flips: Ints, strata: Ints) -> tuple[Ints, Ints]:
        """[trial, codeword]: its wrong symbols, and its wrong bits. `flips` are the bits that each
        decision delivered wrongly."""
        rows, times = np.nonzero(flips)
        shifts = np.arange(self.owners.shape[2])[::-1]
        owners = np.where(
            flips[rows, times, None] >> shifts & 1, self.owners[strata[rows], times], -1
        )
        span = self.owners.size * self.words
        wrong = (rows[:, None] * span + owners)[owners >= 0]

        def by_word(symbols: Ints) -> Ints:
            places = symbols // span * self.words + symbols % self.words
            return np.bincount(places, minlength=strata.size * self.words).reshape(-1, self.words)

        return by_word(np.unique(wrong)), by_word(wrong)

    def outcome(self, flips: Ints, errors: Ints, strata: Ints) -> Outcome:
        """`errors` are the detector's own."""
        symbols, bits = self.wrong(flips, strata)
        failed = symbols > self.corrects
        shares = (bits * failed).sum(axis=1) / np.count_nonzero(self.owners[0] >= 0)
        scores = dict(zip(self.names, (log(failed.mean(axis=1)), log(shares)), strict=True))
        scores.pop("", None)
        scores |= {"block": log(1.0 * failed.any(axis=1))} if self.measure == "block" else {}
        kinds = None
        if self.gap:
            scored = 1 if self.measure == self.names[0] else bits[:, 0]
            kinds = self._burst_lengths(flips, errors) * _BIT_CODES + scored
        return Outcome(scores.pop(self.measure), others=scores, kinds=kinds, counted=True)

    def _burst_lengths(self, flips: Ints, errors: Ints) -> Ints:
        """The symbols delivered wrongly in the burst that the counted decision is in."""
        marks, times = (flips != 0) | (errors != 0), np.arange(self.length)
        latest = np.maximum.accumulate(np.where(marks, times, -self.gap - 1), axis=1)
        earlier = np.pad(latest[:, :-1], ((0, 0), (1, 0)), constant_values=-self.gap - 1)
        bursts = np.cumsum(marks & (times - earlier > self.gap), axis=1)
        return np.count_nonzero((flips != 0) & (bursts == bursts[:, self.start, None]), axis=1)


def burst_shares(kinds: dict[int, float]) -> Floats:
    """The share of bursts of each length from 1, from each kind's share of the rate."""
    lengths, scored = np.divmod(np.array(list(kinds)), _BIT_CODES)
    shares = np.bincount(lengths - 1, np.array(list(kinds.values())) / lengths / scored)
    return shares / shares.sum()
