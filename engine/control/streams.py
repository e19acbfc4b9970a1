"""A random stream for each step, that any worker can make again from two numbers."""

import hashlib
from typing import Any

import numpy as np
from numpy.random import PCG64, Generator
from numpy.random.bit_generator import ISeedSequence
from numpy.typing import DTypeLike, NDArray


class _Hashed(ISeedSequence):
    """Seeds by a hash. NumPy's `SeedSequence` would cost a tenth of a controller's step."""

    def __init__(self, seed: int, step: int) -> None:
        self._hash = hashlib.shake_128(b"%d %d" % (seed, step))

    def generate_state(self, n_words: int, dtype: DTypeLike = np.uint32) -> NDArray[Any]:
        word = np.dtype(dtype).newbyteorder("<")
        return np.frombuffer(self._hash.digest(n_words * word.itemsize), word).astype(dtype)


def stream(seed: int, step: int) -> Generator:
    return Generator(PCG64(_Hashed(seed, step)))  # type: ignore[arg-type]
