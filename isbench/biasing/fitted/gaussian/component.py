"""One Gaussian of a mixture. This layout is part of the stored format."""

import numpy as np

from isbench.arrays import Bools
from isbench.biasing.fitted.louder import Louder
from isbench.biasing.fitted.symbols import Symbols
from isbench.model.model import Model
from isbench.spec import Numbers, Positive, Rate, Rows, Spec

DENSE_INPUTS = 128  # the most for which a whole covariance matrix is worked with


class Component(Spec):
    """A Gaussian in normal space: `deviations` along orthonormal `directions`, else `scale`."""

    weight: Rate
    mean: Numbers
    scale: Positive = 1.0
    directions: Rows | None = None
    deviations: Numbers | None = None
    chances: Numbers | None = None  # of each value of each input that is a data symbol

    def fits(self, symbols: Symbols) -> bool:
        """Whether it is a Gaussian on the inputs of the model at hand."""
        size = symbols.smooth.size
        if self.mean.size != size or not self._chances_fit(symbols):
            return False
        if self.directions is None or self.deviations is None:
            return self.directions is None and self.deviations is None
        rank = self.deviations.size
        if self.directions.shape != (rank, size) or self.deviations.min() <= 0:
            return False
        own = symbols.others(self.directions)
        return np.allclose(own @ own.T, np.eye(rank), rtol=0, atol=1e-8)

    def _chances_fit(self, symbols: Symbols) -> bool:
        if self.chances is None:
            return True
        if self.chances.size != symbols.true.size or self.chances.min() < 0:
            return False
        return np.allclose(np.add.reduceat(self.chances, symbols.starts), 1, rtol=0, atol=1e-9)

    def carried(self, louder: Louder, smooth: Bools) -> "Component | None":
        weight = self.weight ** (1 / louder.most**2)
        if louder.alike(smooth):
            return self.model_copy(update={"weight": weight, "mean": self.mean / louder.most})
        if smooth.sum() > DENSE_INPUTS:
            return None
        ones, contraction = np.eye(smooth.sum()), louder.contraction[smooth]
        precision = ones / self.scale**2
        if self.directions is not None and self.deviations is not None:
            own = self.directions[:, smooth]
            precision += own.T * (self.deviations**-2.0 - self.scale**-2.0) @ own
        pull = contraction * (precision @ self.mean[smooth]) / louder.most
        precision = ones + (precision - ones) * np.outer(contraction, contraction)
        values, vectors = np.linalg.eigh(precision)
        kept = np.abs(values - 1) > 1e-3
        rows = np.zeros((1 + kept.sum(), smooth.size))
        rows[:, smooth] = np.vstack([np.linalg.solve(precision, pull), vectors.T[kept]])
        return Component.model_construct(
            weight=weight,
            mean=rows[0],
            directions=rows[1:] if kept.any() else None,
            deviations=values[kept] ** -0.5 if kept.any() else None,
            chances=self.chances,
        )


def all_carried(components: list[Component], louder: Louder, model: Model) -> list[Component]:
    """None at all, unless each can be carried."""
    smooth = Symbols(model).smooth
    carried = [own for one in components if (own := one.carried(louder, smooth))]
    return carried if len(carried) == len(components) else []
