"""A random generator whose normals are the quick ones of `normals`, for a model that decodes."""

import math
from typing import Any

from numpy.random import Generator

_WORTH_IT = 2_000  # values


class QuickGenerator(Generator):
    def normals(self, shape: tuple[int, ...], deviation: float = 1.0) -> Any:
        from isbench.compiled import normals

        count = math.prod(shape)
        words = self.bit_generator.random_raw((count + 1) // 2)
        return normals.from_words(words, deviation)[:count].reshape(shape)

    def standard_normal(self, size: Any = None, *more: Any, **keys: Any) -> Any:
        if more or keys or not isinstance(size, tuple) or math.prod(size) < _WORTH_IT:
            return super().standard_normal(size, *more, **keys)
        return self.normals(size)
