"""Series with gaps, and ways to cut them into blocks."""

import numpy as np
from hypothesis import strategies as st

seeds = st.integers(0, 2**32 - 1)


def cuts(length):
    """Cut points for np.split, empty blocks included."""
    return st.lists(st.integers(0, length), max_size=30).map(sorted)


def gappy(seed, length=600):
    """Heavy-tailed noise on a walk, rounded for odd seeds, with gaps of several lengths and an infinity."""
    random = np.random.default_rng(seed)
    x = random.standard_normal(length).cumsum() / 3 + random.standard_t(2, length)
    if seed % 2:
        x = np.round(x)
    for size in (1, 1, 2, 7, 40):
        start = random.integers(length)
        x[start : start + size] = np.nan
    x[random.integers(length)] = -np.inf
    return x


def pushed(stage, x, points):
    return np.concatenate([stage.push(block) for block in np.split(x, points)])
