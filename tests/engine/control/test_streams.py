import numpy as np
from scipy import stats

from engine.control.streams import stream


def test_streams_repeat_and_neighbours_are_unrelated():
    first = np.array([[stream(seed, step).random() for step in range(2000)] for seed in (1, 2)])
    assert stream(2, 7).random() == first[1, 7]
    assert stats.kstest(first.ravel(), "uniform").pvalue > 0.001
    for pair in ((first[0], first[1]), (first[0, 1:], first[0, :-1])):
        assert stats.pearsonr(*pair).pvalue > 0.001
