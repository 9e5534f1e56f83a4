"""The logistic map's orbit diagram against pynamical.

pynamical is timed twice: through `simulate`, which compiles anew in each call, and through the
compiled loop that `simulate` builds, kept between calls and with no DataFrame made.
"""

from collections.abc import Callable

import numpy as np
from kernels import cold_seconds
from timing import Row, in_turns

LOW, HIGH, VALUES, SKIP, KEEP, START = 2.5, 4.0, 2000, 1000, 300, 0.2
SETTINGS = {"rate_min": LOW, "rate_max": HIGH, "num_rates": VALUES, "initial_pop": START}
SETTINGS |= {"num_discard": SKIP + 1, "num_gens": KEEP}  # it records a value before it steps


def ours() -> Callable[[], np.ndarray]:
    from popdyn_core import Map, orbit_diagram

    model, rates = Map({"x": "x*r*(1 - x)"}, params={"r": 3}), np.linspace(LOW, HIGH, VALUES)
    return lambda: orbit_diagram(model, "r", rates, {"x": START}, SKIP, KEEP)["x"]


def theirs() -> Callable[[], np.ndarray]:
    import pynamical

    return lambda: pynamical.simulate(**SETTINGS).to_numpy()


def measure() -> list[Row]:
    import pynamical

    our_run, their_run = ours(), theirs()
    loop = pynamical.pynamical.make_jit_simulator(pynamical.logistic_map, **SETTINGS)
    loop()
    settled = np.linspace(LOW, HIGH, VALUES) < 3.56  # beyond, chaos magnifies round-off
    np.testing.assert_allclose(our_run()[:, settled], their_run()[:, settled], atol=1e-9)
    cold = (cold_seconds("orbits", f"{side}()()") for side in ("ours", "theirs"))
    work = "Logistic orbit diagram"
    return [
        Row(f"{work}, warm", "pynamical", *in_turns(our_run, their_run), target=20),
        Row(f"{work}, warm", "pynamical's inner loop, compiled once", *in_turns(our_run, loop)),
        Row(f"{work}, cold", "pynamical", *cold),
    ]
