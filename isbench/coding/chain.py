"""A coded link as the function of a model: channel, rate matching and decoder, in turn."""

from dataclasses import dataclass, replace

import numpy as np

from isbench.arrays import Bools, Floats, Ints, log
from isbench.coding import failures
from isbench.coding.bitwise import Bitwise
from isbench.coding.channel import Channel
from isbench.coding.decoders.decoder import Decoded, Decoder
from isbench.coding.decoders.own import OwnDecoder
from isbench.coding.decoders.propagation import Propagation
from isbench.coding.matching import RateMatching
from isbench.model.model import Inputs, Outcome

_HAIR = 1e-30  # a margin that is only just on its side of zero


@dataclass(frozen=True, eq=False)
class Chain:
    channel: Channel | Bitwise
    matching: RateMatching
    decoder: Decoder
    measure: str
    messages: bool = False  # the last block of inputs is the message, which the decoder needs
    margins: bool = True  # the decoder's are passed on

    def __call__(self, inputs: Inputs, strata: Ints) -> Outcome:
        decoded = self.decoder.decode(*self._received(inputs))
        failed = decoded.errors > 0
        scores = {
            "fer": np.where(failed, 0.0, -np.inf),
            "ber": log(decoded.errors / self.decoder.counted_bits),
            "undetected": np.where(failed & ~decoded.detected, 0.0, -np.inf),
        }
        own = scores.pop(self.measure)
        counts = own > -np.inf
        return Outcome(
            own,
            _margins(decoded, counts) if self.margins else None,
            others=scores,
            kinds=failures.kinds(decoded, counts),
            causes=self._causes(decoded, counts, inputs) if self.channel.steady else None,
            counted=True,
        )

    def words(self, inputs: Inputs) -> tuple[Bools, Floats, Bools]:
        """The word sent, the ratios that the decoder gets, and the word that it gives."""
        (ratios, chance), decoder = self._received(inputs), self.decoder
        if isinstance(decoder, Propagation):
            decoder = replace(decoder, last=True)
        sent = np.zeros(ratios.shape, dtype=bool)
        sent = decoder.code.encode(chance) if isinstance(decoder, OwnDecoder) else sent
        llr = np.where(sent, -ratios, ratios).astype(float) + 0.0
        return sent, llr, sent ^ decoder.decode(ratios, chance).wrong

    def _received(self, inputs: Inputs) -> tuple[Floats, Ints]:
        noise, ratios = inputs[0], self.channel.ratios(inputs)
        if not self.decoder.fair:
            ratios = self.channel.untied(ratios, noise)
        chance = inputs[-1] if self.messages else noise[:, :8].sum(axis=1).view(np.uint64)
        return self.matching.recovered(ratios), chance.astype(np.uint64)

    def _causes(self, decoded: Decoded, counts: Bools, inputs: Inputs) -> Bools:
        causes = np.zeros((counts.size, sum(block.shape[1] for block in inputs)), dtype=bool)
        causes[counts, : self.matching.sent.size] = decoded.wrong[counts][:, self.matching.sent]
        return causes


def _margins(decoded: Decoded, counts: Bools) -> Floats | None:
    """Below zero just where the measure counts an error. Other failures lie at the very brink."""
    if decoded.margins is None:
        return None
    margins = decoded.margins.astype(float)
    return np.where(counts, np.minimum(margins, -_HAIR), np.maximum(margins, _HAIR))
