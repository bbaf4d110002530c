"""Orders on points, as sort keys: the smaller key is the better point."""

from dataclasses import dataclass

from conformer.engine.problem import Point


def feasibility_rules(point: Point) -> tuple[float, float]:
    """Deb's rules (FSM paper, section 3.2): the smaller violation, then the smaller objective."""
    return point.violation, point.f


@dataclass(frozen=True)
class Penalty:
    """The static penalty of the CQA paper, section 5."""

    weight: float = 10.0

    def __call__(self, point: Point) -> float:
        return point.f + self.weight * point.violation
