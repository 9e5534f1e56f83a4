"""Births and deaths, one at a time, in a sexual population with three traits.

An individual is a row of three numbers, one for each trait. Each holds ten alleles as bits: five
from the mother, then five from the father. The trait's class, 0 to 10, is its count of ones.
"""

import math

import numpy as np

from popdyn_core.speciation.loops.bits import ones
from popdyn_core.speciation.loops.chance import (
    below,
    exponential,
    in_proportion,
    loci_to_next_flip,
    random_bits,
    uniform,
)
from popdyn_core.speciation.loops.compiling import compiled

ECOLOGY, PREFERENCE, TRAITS = 0, 1, 3
LOCI, CLASSES = 5, 11
EVENTS_BETWEEN_PAUSES = 100_000  # Python can notice an Interrupt only in a pause


@compiled(allocates=True)
def live(
    genes: np.ndarray,
    size: int,
    harm: np.ndarray,
    liking: np.ndarray,
    cue: int,
    mu: float,
    clock: float,
    pending: bool,
    until: float,
    stream: np.ndarray,
) -> tuple[int, float, bool]:
    """Run until the next event falls after `until`, `genes` is full, or a pause is due.

    harm[j, k] is the death rate that one member of class j imposes on each member of class k.
    liking[m, d] is the weight that a mother of class m gives a partner d classes away in the cue.
    `clock` is the time of the next event if `pending`, and otherwise of the last.
    """
    counts = np.zeros((TRAITS, CLASSES))
    risk = np.zeros(CLASSES)  # the death rate of one member of each class
    weights = np.zeros(CLASSES)
    for i in range(size):
        _register(genes, i, 1.0, counts, harm, risk)

    for _ in range(EVENTS_BETWEEN_PAUSES):
        if size == 0:
            return size, math.inf, True
        dying = 0.0
        for k in range(CLASSES):
            weights[k] = counts[ECOLOGY, k] * risk[k]
            dying += weights[k]
        if not pending:
            clock, pending = clock + exponential(stream) / (size + dying), True
        if clock > until or size == len(genes):
            break
        pending = False
        if uniform(stream) * (size + dying) < size:  # everyone gives birth at rate 1
            mother = below(size, stream)
            suitors = _weigh_partners(genes, mother, cue, counts, liking, weights)
            if suitors > 0:
                chosen = in_proportion(weights, suitors, stream)
                father = _member(genes, size, cue, chosen, mother, stream)
                for trait in range(TRAITS):
                    egg = _gamete(genes[mother, trait], mu, stream)
                    genes[size, trait] = egg | _gamete(genes[father, trait], mu, stream) << LOCI
                _register(genes, size, 1.0, counts, harm, risk)
                size += 1
        else:
            chosen = in_proportion(weights, dying, stream)
            victim = _member(genes, size, np.int64(ECOLOGY), chosen, size, stream)
            _register(genes, victim, -1.0, counts, harm, risk)
            size -= 1
            for trait in range(TRAITS):
                genes[victim, trait] = genes[size, trait]
    return size, clock, pending


@compiled
def _register(
    genes: np.ndarray, i: int, change: float, counts: np.ndarray, harm: np.ndarray, risk: np.ndarray
) -> None:
    """Count individual i in or out, and with it the competition that it exerts."""
    for trait in range(TRAITS):
        counts[trait, ones(genes[i, trait])] += change
    own = ones(genes[i, ECOLOGY])
    for k in range(CLASSES):
        risk[k] += change * harm[own, k]


@compiled
def _weigh_partners(
    genes: np.ndarray,
    mother: int,
    cue: int,
    counts: np.ndarray,
    liking: np.ndarray,
    weights: np.ndarray,
) -> float:
    """Weigh each class of the cue by her liking and its members, herself left out."""
    own, preference = ones(genes[mother, cue]), ones(genes[mother, PREFERENCE])
    total = 0.0
    for k in range(CLASSES):
        weights[k] = (counts[cue, k] - (k == own)) * liking[preference, abs(k - own)]
        total += weights[k]
    return total


@compiled
def _member(
    genes: np.ndarray, size: int, trait: int, wanted: int, excluded: int, stream: np.ndarray
) -> int:
    """A random member of one class of a trait."""
    while True:
        i = below(size, stream)
        if ones(genes[i, trait]) == wanted and i != excluded:
            return i


@compiled
def _gamete(alleles: int, mu: float, stream: np.ndarray) -> int:
    """At each locus one of the parent's two alleles, flipped with probability mu."""
    coins = np.int64(random_bits(stream))
    gamete = ((alleles & coins) | (alleles >> LOCI & ~coins)) & (2**LOCI - 1)
    locus = loci_to_next_flip(mu, stream)
    while locus < LOCI:
        gamete ^= 1 << int(locus)
        locus += 1 + loci_to_next_flip(mu, stream)
    return int(gamete)
