"""Follow every branch of a model's equilibria, and gather what happens along them."""

from dataclasses import dataclass

import numpy as np

from popdyn_core.analysis.balance import Balance
from popdyn_core.analysis.continuation import MARGIN, follow, scattered_equilibria
from popdyn_core.analysis.crossings import crossings, growth_rates, refine
from popdyn_core.analysis.curves import Curves
from popdyn_core.analysis.families import find_families
from popdyn_core.analysis.naming import Verdict, name_crossing
from popdyn_core.analysis.roots import distinct
from popdyn_core.analysis.stability import neutral_directions, settled_eigenvalues
from popdyn_core.models import Model
from popdyn_core.progress import progress

MAX_BRANCHES = 150
MAX_WORK = 80_000  # points on all branches, times the repeats of an iterated map
MAX_BRANCHES_WITHOUT_BOUNDS = 24
SAME_PLACE = 2e-5
ON_EDGE = 1e-8


@dataclass(frozen=True, eq=False, repr=False)
class Branch:
    """A stretch of equilibria of one stability. `branch["x"]` holds x at each of `values`."""

    values: np.ndarray
    states: dict[str, np.ndarray]
    stable: bool
    marginal: bool

    def __getitem__(self, name: str) -> np.ndarray:
        return self.states[name]

    def __repr__(self) -> str:
        word = "stable" if self.stable else "marginal" if self.marginal else "unstable"
        return f"{word} branch from {self.values.min():.5g} to {self.values.max():.5g}"


class Survey:
    """The `branches` within a range of the parameter, and `verdicts` on their special points."""

    def __init__(self, balance: Balance, span: tuple[float, float]) -> None:
        self.balance = balance
        self.branches: list[Branch] = []
        self.verdicts: list[Verdict] = []
        self.has_families, self.complete = False, True
        if balance.totals and len(balance.totals.pivots) == balance.size:
            self.has_families = True  # nothing ever changes
            return
        waiting = self._starting_points(span)
        if waiting.size:
            self.curves = Curves(balance, span, waiting)
            self._follow_all(waiting[:, self.curves.inside(waiting, MARGIN)])

    def cycle(self, points: np.ndarray) -> list[np.ndarray]:
        """`points` and, for an iterated map, where each single step takes them."""
        images, name = [points], self.balance.parameter or ""
        for _ in range(self.balance.model.repeats - 1):
            states = Model.rhs(self.balance.model, images[-1][:-1], {name: points[-1]})
            images.append(np.vstack([states, points[-1]]))
        return images

    def _starting_points(self, span: tuple[float, float]) -> np.ndarray:
        found = scattered_equilibria(self.balance, span)
        if not found.size:
            return found
        if not np.isfinite(self.balance.low).all():
            found = self._near_zero_if_endless(found, span)
        eigenvalues = settled_eigenvalues(self.balance, found)
        in_family = find_families(self.balance, found, eigenvalues)[1]
        self.has_families = len(np.unique(found[-1, in_family].round(9))) > 10
        neutral = neutral_directions(self.balance, eigenvalues) > 0
        in_family |= neutral & self.has_families
        order = np.argsort(neutral, kind="stable")
        return found[:, order[~in_family[order]]]

    def _near_zero_if_endless(self, found: np.ndarray, span: tuple[float, float]) -> np.ndarray:
        """Equations such as sin x = r have no end of branches."""
        sizes = np.abs(found[:-1]).max(axis=0)
        for value in span:
            roots = distinct(self.balance, found[:, found[-1] == value])[0]
            eigenvalues = settled_eigenvalues(self.balance, roots) if roots.size else roots.T
            simple = roots[:-1, neutral_directions(self.balance, eigenvalues) == 0]
            if simple.shape[1] > max(25, 2**self.balance.size):
                self.complete = False
                return found[:, sizes <= np.sort(np.abs(simple).max(axis=0))[8]]
        return found

    def _follow_all(self, waiting: np.ndarray) -> None:
        curves, repeats = self.curves, self.balance.model.repeats
        limited = np.isfinite(self.balance.low).all()
        most = MAX_BRANCHES if limited else MAX_BRANCHES_WITHOUT_BOUNDS
        most = max(most, 2 ** min(self.balance.size, 8))
        paths: list[np.ndarray] = []
        with progress(waiting.shape[1], "Following branches") as bar:
            while waiting.size:
                if len(paths) >= most or repeats * sum(p.shape[1] for p in paths) > MAX_WORK:
                    self.complete = False
                    break
                path, count = follow(curves, waiting[:, :1]), waiting.shape[1]
                waiting = self._off_path(waiting[:, 1:], path)
                bar.update(count - waiting.shape[1])
                unseen = samples = path[:, :: path.shape[1] // 12 + 1]
                for other in paths:
                    unseen = self._off_path(unseen, other)
                paths.append(path)
                upright = np.ptp(path[-1]) < 1e-9 * curves.units(path)[-1].min()
                if not upright and unseen.shape[1] > 0.2 * samples.shape[1]:
                    offshoots = self._examine(path)
                    for other in paths:
                        offshoots = self._off_path(offshoots, other)
                    waiting = np.hstack([offshoots, waiting])

    def _off_path(self, points: np.ndarray, path: np.ndarray) -> np.ndarray:
        """The points that are not on `path`, and whose cycles do not visit it."""
        visits = self.curves.lie_on(np.hstack(self.cycle(points)), path)
        return points[:, ~visits.reshape(self.balance.model.repeats, -1).any(axis=0)]

    def _examine(self, path: np.ndarray) -> np.ndarray:
        """Record a branch and its bifurcations. Return points on the branches that cross it."""
        curves = self.curves
        path, eigenvalues = refine(curves, path)
        offshoots = path[:, :0]
        if path.shape[1] < 2:
            return offshoots
        for crossing in crossings(curves, path, eigenvalues):
            if curves.inside(crossing.point, 1e-4)[0]:
                verdict = name_crossing(curves, crossing)
                offshoots = np.hstack([offshoots, verdict.offshoots])
                if curves.inside(verdict.point, ON_EDGE)[0]:
                    self._record(verdict)

        stability = np.sign(growth_rates(curves, eigenvalues[:, 0]))
        samples = self.cycle(path[:, [path.shape[1] // 3, path.shape[1] // 2]])
        for step, image in enumerate(self.cycle(path)):
            if step and curves.lie_on(samples[step], path).all():
                break
            self._split(image, stability)
        return offshoots[:, curves.inside(offshoots, 0.0)]

    def _record(self, verdict: Verdict) -> None:
        """Keep each bifurcation once, though two branches or several points of a cycle show it."""
        cycle = np.hstack(self.cycle(verdict.point))
        same = [known for known in self.verdicts if self._same(known, verdict.kind, cycle)]
        others = [known for known in self.verdicts if not any(known is twin for twin in same)]
        self.verdicts = [*others, max([*same, verdict], key=_rank)]

    def _same(self, known: Verdict, kind: str, cycle: np.ndarray) -> bool:
        kinds, reach = {known.kind, kind}, SAME_PLACE
        if len(kinds) > 1 and kinds & {"flip", "hopf", "neimark-sacker"}:
            return False
        gap = abs(known.point[-1, 0] - cycle[-1, 0]) / self.curves.units(known.point)[-1, 0]
        if len(kinds) > 1 and "pitchfork" in kinds and gap < 1e-6:
            reach *= 100  # round-off can pass off a pitchfork's flat tip as a fold beside it
        return bool(self.curves.distance(known.point, cycle).min() < reach)

    def _split(self, path: np.ndarray, stability: np.ndarray) -> None:
        """Cut a path where its stability changes and where it leaves the bounds or the range."""
        inside = self.curves.inside(path, 1e-12)
        labels = np.where(inside, stability, np.nan)
        edges = [0, *(np.flatnonzero(labels[1:] != labels[:-1]) + 1), len(labels)]
        for first, after in zip(edges, edges[1:]):
            if inside[first]:
                ends = [self._edge(path, first, first - 1), self._edge(path, after - 1, after)]
                piece = np.hstack([ends[0], path[:, first:after], ends[1]])
                if self.curves.distance(piece[:, :1], piece).max() > 2 * SAME_PLACE:
                    piece.flags.writeable = False
                    states = dict(zip(self.balance.model.variables, piece))
                    sign = stability[first]
                    self.branches.append(Branch(piece[-1], states, bool(sign < 0), bool(sign == 0)))

    def _edge(self, path: np.ndarray, last: int, beyond: int) -> np.ndarray:
        """Where a piece ends: at the bounds, or else halfway to the next piece."""
        if not 0 <= beyond < path.shape[1]:
            return path[:, :0]
        here, there = path[:, [last]], path[:, [beyond]]
        held = np.clip(there, self.curves.low, self.curves.high)
        shares = ((held - here) / (there - here))[held != there]
        share = np.clip(np.nan_to_num(shares).min(), 0, 1) if len(shares) else 0.5
        return np.clip(here + share * (there - here), self.curves.low, self.curves.high)


def _rank(verdict: Verdict) -> tuple[int, int]:
    """Of two views of one point, trust a junction over a fold, then the one with exact zeros."""
    trust = {"pitchfork": 3, "transcritical": 2, "fold": 1}.get(verdict.kind, 0)
    return trust, int((verdict.point == 0).sum())
