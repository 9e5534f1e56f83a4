"""Axis limits for a growing quantity, which move seldom and so keep an animation quick."""


def rung_above(value: float, lowest: float) -> float:
    """The first of lowest, 2·lowest, 4·lowest, ... that is not below `value`."""
    rung = lowest
    while rung < value:
        rung *= 2
    return rung
