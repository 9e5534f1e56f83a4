"""Let species keep their names, and so their colours, from one census to the next."""

import numpy as np


def by_size(labels: np.ndarray) -> np.ndarray:
    """The same groups, numbered from the largest down."""
    return np.argsort(np.argsort(-np.bincount(labels), kind="stable"))[labels]


def inherit(labels: np.ndarray, earlier: np.ndarray) -> np.ndarray:
    """Name each species after the earlier one with which it shares most slots.

    When a species splits, the larger part keeps the name. A new species takes the lowest name
    that neither census uses.
    """
    base = earlier.max() + 1
    links, shared = np.unique(labels[: len(earlier)] * base + earlier, return_counts=True)
    heirs: dict[int, int] = {}
    taken = set()
    for link in links[np.argsort(-shared, kind="stable")].tolist():
        species, name = divmod(link, int(base))
        if species not in heirs and name not in taken:
            heirs[species] = name
            taken.add(name)
    count = labels.max() + 1
    unused = iter(np.setdiff1d(np.arange(base + count), earlier).tolist())
    return np.array([heirs[s] if s in heirs else next(unused) for s in range(count)])[labels]
