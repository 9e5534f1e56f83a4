"""Check a list of who eats whom, and the rates that go with it."""

from collections.abc import Iterable, Mapping, Sequence
from numbers import Integral
from typing import Any

import numpy as np

from popdyn_core.errors import ModelError, finite_number, within_limit
from popdyn_core.models import names

MAX_SPECIES = 50

Link = tuple[str, str]  # eater, eaten


def species_name(given: object) -> str:
    """Species 3 is the variable P3. A species called by a word keeps it."""
    return names.checked(f"P{given}" if isinstance(given, Integral) else given)


def subscript(*species: str) -> str:
    """How the rates of these species are told apart: 2 and 1 give b_21."""
    tags = [name[1:] if name[0] == "P" and name[1:].isdigit() else name for name in species]
    if len(tags) == 1 and tags[0].isdigit() and len(tags[0]) > 1:
        return species[0]  # b_12 would read as species 1 eating species 2
    return ("" if all(len(tag) == 1 and tag.isdigit() for tag in tags) else "_").join(tags)


def read_links(given: Any, listed: Any) -> tuple[tuple[Link, ...], tuple[str, ...]]:
    """The links, and every species: as listed, or else with prey before their predators."""
    if isinstance(given, str | Mapping) or not isinstance(given, Iterable):
        raise ModelError("The links must be a list of (eater, eaten), such as [(2, 1), (3, 2)].")
    links: list[Link] = []
    for pair in given:
        eater, eaten = link = _read_link(pair)
        if eater == eaten:
            raise ModelError(f"{eater} cannot eat itself in a web; remove that link.")
        if link in links:
            raise ModelError(f"The link from {eater} to {eaten} is listed twice; keep one.")
        links.append(link)
        within_limit("links", len(links), MAX_SPECIES**2)
    species = list(dict.fromkeys(name for link in links for name in link[::-1]))
    if listed is not None:
        if isinstance(listed, str) or not isinstance(listed, Iterable):
            raise ModelError(f"species is {listed!r}; give a list, such as [1, 2, 3].")
        listed = list(listed)
        within_limit("species", len(listed), MAX_SPECIES)
        linked, species = species, list(dict.fromkeys(map(species_name, listed)))
        for name in linked:
            names.resolve(name, species, "species")
    elif all(name[0] == "P" and name[1:].isdigit() for name in species):
        species.sort(key=lambda name: int(name[1:]))
    if not species:
        raise ModelError("The web is empty; give links such as [(2, 1)], or species=[1].")
    within_limit("species", len(species), MAX_SPECIES)
    return tuple(links), tuple(species)


def _read_link(pair: Any) -> Link:
    if not isinstance(pair, tuple | list) or len(pair) != 2:
        raise ModelError(f"{pair!r:.40} is not a link; write (eater, eaten), such as (2, 1).")
    return species_name(pair[0]), species_name(pair[1])


def read_rates(
    kind: str, given: Any, owners: Sequence[Any], species: Sequence[str], default: float
) -> dict[Any, float]:
    """A rate for each of `owners`, links or species: one number for all, or some by name."""
    if not isinstance(given, Mapping):
        return dict.fromkeys(owners, finite_number(f"The {kind} rate", given, 0))
    rates = dict.fromkeys(owners, default)
    for key, value in given.items():
        several = isinstance(key, tuple)
        parts = _read_link(key) if several else (species_name(key),)
        known = tuple(names.resolve(name, species, "species") for name in parts)
        owner = known if several else known[0]
        if owner not in rates:
            choices = ", ".join(f"({', '.join(o)})" if isinstance(o, tuple) else o for o in owners)
            raise ModelError(f"{key!r} has no {kind} rate; choose from {choices or 'none'}.")
        rates[owner] = finite_number(f"The {kind} rate of {key!r}", value, 0)
    return rates


def has_loop(links: Sequence[Link], species: Sequence[str]) -> bool:
    """Whether the links close a loop when their directions are ignored."""
    from scipy.sparse.csgraph import connected_components

    joined = [[(a, b) in links for b in species] for a in species]
    groups = connected_components(np.array(joined), directed=False, return_labels=False)
    return len(links) > len(species) - groups
