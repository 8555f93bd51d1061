"""The uniform law on (0, 1), for delays and phases."""

import math

import numpy as np
from numpy.random import Generator
from scipy.special import ndtr

from isbench.arrays import Floats, log
from isbench.noise.distribution import Distribution, Shape


class UnitUniform(Distribution):
    mean = 0.5
    deviation = math.sqrt(1 / 12)
    support = (0.0, 1.0)

    def sample(self, shape: Shape, rng: Generator) -> Floats:
        return rng.random(shape)

    def log_density(self, values: Floats) -> Floats:
        return log((values >= 0) & (values <= 1))

    def log_survival(self, values: Floats) -> Floats:
        return self.log_cdf(1 - values)

    def log_cdf(self, values: Floats) -> Floats:
        return log(np.clip(values, 0, 1))

    def from_normal(self, normals: Floats) -> Floats:
        return ndtr(normals)
