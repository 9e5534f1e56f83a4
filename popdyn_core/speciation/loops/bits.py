"""Genomes packed 64 loci to a word: their distance, their offspring and their species."""

from typing import Any

import numpy as np
from numba.extending import intrinsic

from popdyn_core.speciation.loops.chance import loci_to_next_flip, random_bits
from popdyn_core.speciation.loops.compiling import compiled

WORDS_BETWEEN_PAUSES = 20_000_000  # Python can notice an Interrupt only in a pause


@intrinsic
def _population_count(_context: Any, word: Any) -> Any:
    return word(word), lambda _context, builder, _signature, words: builder.ctpop(words[0])


@compiled
def ones(word: int) -> int:
    """The number of bits that are set, counted by one instruction of the processor."""
    return np.int64(_population_count(word))  # type: ignore[return-value]


@compiled
def hamming(genomes: np.ndarray, one: int, other: int) -> int:
    """The number of loci at which two individuals differ."""
    distance = 0
    for word in range(genomes.shape[1]):
        distance += ones(genomes[one, word] ^ genomes[other, word])
    return distance


@compiled
def conceive(
    children: np.ndarray,
    child: int,
    parents: np.ndarray,
    mother: int,
    father: int,
    B: int,
    mu: float,
    stream: np.ndarray,
) -> None:
    """Each locus comes from either parent, then flips with probability mu."""
    for word in range(parents.shape[1]):
        coins = random_bits(stream)
        children[child, word] = (parents[mother, word] & coins) | (parents[father, word] & ~coins)
    locus = loci_to_next_flip(mu, stream)
    while locus < B:
        children[child, int(locus) // 64] ^= np.uint64(1) << np.uint64(int(locus) % 64)
        locus += 1 + loci_to_next_flip(mu, stream)


@compiled
def label_species(
    genomes: np.ndarray, G: int, labels: np.ndarray, queue: np.ndarray, turn: int, labelled: int
) -> tuple[int, int]:
    """Number the groups joined by chains of "Hamming distance at most G".

    `queue` lists everyone, the labelled first. Each of these in turn claims its compatible
    partners from the rest, so no table of pairs is needed. Begin with `turn` and `labelled` at 0,
    and pass back what is returned until everyone is labelled.
    """
    species, work = labels[queue[labelled - 1]] if labelled else -1, 0
    while labelled < len(queue) and work < WORDS_BETWEEN_PAUSES:
        if turn == labelled:  # no chain leads further: the next one founds a species
            species += 1
            labels[queue[turn]] = species
            labelled += 1
        member, turn = queue[turn], turn + 1
        work += (len(queue) - labelled) * genomes.shape[1]
        for place in range(labelled, len(queue)):
            other = queue[place]
            if hamming(genomes, member, other) <= G:
                labels[other] = species
                queue[place], queue[labelled] = queue[labelled], other
                labelled += 1
    return turn, labelled
