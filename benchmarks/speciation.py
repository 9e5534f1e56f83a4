"""The spatial speciation model against an all-pairs NumPy version, and its growth with N.

python benchmarks/speciation.py
"""

import copy
import statistics

import numpy as np
from timing import Row, peak_bytes, seconds

from popdyn_core.speciation import Topopatric

FULL = {"N": 2_000, "L": 128, "S": 6}
TENFOLD = {"N": 20_000, "L": 405, "S": 6}  # the same density
MOVES = np.array([(x, y) for x in range(-2, 3) for y in range(-2, 3) if 0 < x * x + y * y <= 5])
ROUNDS = 7


class AllPairs:
    """The same rules in NumPy, with a table of the distances between all pairs.

    It is given what NumPy can do: small integers, packed genomes, random numbers drawn in bulk,
    genetic distances only within reach, and a widened search done in one pass.
    """

    def __init__(self, world: Topopatric) -> None:
        self.params, self.random = world.params, np.random.default_rng(world.params["seed"])
        self.positions = world.positions.astype(np.int16)
        self.words = self.packed(world.genomes)

    @staticmethod
    def packed(bits: np.ndarray) -> np.ndarray:
        padded = np.pad(bits, ((0, 0), (0, -bits.shape[1] % 64)))
        return np.packbits(padded, axis=1, bitorder="little").view(np.uint64)

    def generation(self) -> None:
        N, L, B, mu, Q, D = (self.params[name] for name in ("N", "L", "B", "mu", "Q", "D"))
        words, random = self.words, self.random
        squared = np.zeros((N, N), np.int16)
        for along in self.positions.T:
            gaps = np.abs(along[:, None] - along)
            squared += np.minimum(gaps, L - gaps) ** 2
        np.fill_diagonal(squared, np.iinfo(np.int16).max)
        coins = random.integers(2**64, size=words.shape, dtype=np.uint64)
        flips, stand_ins = self.packed(random.random((N, B)) < mu), random.random(N) < Q
        for i in range(N):
            for attempt in range(10):
                mother = self.neighbour(i, squared[i]) if attempt or stand_ins[i] else i
                if len(candidates := self.candidates(mother, squared[mother])):
                    father = self.any_of(candidates)
                    words[i] = (words[mother] & coins[i] | words[father] & ~coins[i]) ^ flips[i]
                    break
        movers = np.flatnonzero(random.random(N) < D)
        steps = MOVES[random.integers(len(MOVES), size=len(movers))]
        self.positions[movers] = (self.positions[movers] + steps) % L

    def any_of(self, these: np.ndarray) -> int:
        return these[int(self.random.random() * len(these))]

    def neighbour(self, i: int, squared: np.ndarray) -> int:
        for extra in range(self.params["widen"] + 1):
            if len(near := (squared <= int((self.params["S"] + extra) ** 2)).nonzero()[0]):
                return self.any_of(near)
        return i

    def candidates(self, mother: int, squared: np.ndarray) -> np.ndarray:
        S, P, widen = self.params["S"], self.params["P"], self.params["widen"]
        if len(found := self.compatible(mother, squared, S)) >= P:
            return found
        if len(found := self.compatible(mother, squared, S + widen)) < P:
            return found[:0]
        widenings = np.ceil(np.sqrt(squared[found]) - S)
        return found[widenings <= np.partition(widenings, P - 1)[P - 1]]

    def compatible(self, mother: int, squared: np.ndarray, radius: float) -> np.ndarray:
        near = (squared <= int(radius**2)).nonzero()[0]
        differences = np.bitwise_count(self.words[near] ^ self.words[mother]).sum(axis=1)
        return near[differences <= self.params["G"]]


def per_generation(world: Topopatric, generations: int) -> float:
    return seconds(lambda: copy.copy(world).advance(generations), repeats=1) / generations


def medians(rounds: list[tuple[float, float]]) -> tuple[float, float]:
    """The two sides take turns, so that a busy moment slows both."""
    ours, reference = zip(*rounds)
    return statistics.median(ours), statistics.median(reference)


def against_numpy(work: str, world: Topopatric) -> Row:
    peer = AllPairs(world)
    rounds = [(per_generation(world, 50), seconds(peer.generation, 1)) for _ in range(ROUNDS)]
    return Row(work, "all-pairs NumPy", *medians(rounds), target=60)


def measure() -> list[Row]:
    small, large = Topopatric(**FULL).advance(1), Topopatric(**TENFOLD).advance(1)
    evolved = Topopatric(**FULL).advance(1000)
    times = medians(
        [(per_generation(large, 10), per_generation(small, 100)) for _ in range(ROUNDS)]
    )
    # Every array of this model is NumPy's, so tracemalloc sees them all.
    big, little = (
        peak_bytes(lambda size=size: Topopatric(**size).advance(3).species())
        for size in (TENFOLD, FULL)
    )
    return [
        against_numpy("Spatial speciation, N = 2000, a generation at the start", small),
        against_numpy("Spatial speciation, N = 2000, a generation after speciation", evolved),
        Row("Spatial speciation, N = 20,000, a generation", "N = 2000", *times, 13, at_most=True),
        Row("Spatial speciation, N = 20,000, memory", "N = 2000", big, little, 13, True, "B"),
    ]


if __name__ == "__main__":
    for row in measure():
        print(
            f"{row.work}: {row.ours:.3g} {row.unit} against {row.reference:.3g} {row.unit} "
            f"for {row.against}; {row.ratio:.1f}x, {'meets' if row.met else 'misses'} {row.target}x"
        )
