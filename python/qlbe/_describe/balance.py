"""Where transitions lead, and whether they keep detailed balance, if the gas is polarised.

A factor on an upward rate acts as a ratio of degeneracies, so the momenta still end as Maxwell's.
That fails if the factors round a loop of transitions do not cancel: the loop then turns for ever,
and pumps energy into the motion or out of it.
"""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable, Sequence

from .transition import Transition

# From one level to another.
Link = tuple[int, int]
Group = tuple[int, ...]


def links_of(transitions: Sequence[Transition]) -> set[Link]:
    """For transitions that have a rate."""
    down = {(each.upper, each.lower) for each in transitions}
    return down | {(each.lower, each.upper) for each in transitions if each.upward}


def reachable(links: Collection[Link], level: int) -> Group:
    """The levels that a tracer may get to from this one."""
    found = {level}
    while more := {target for source, target in links if source in found} - found:
        found |= more
    return tuple(sorted(found))


def groups_from(links: Collection[Link], first: Iterable[int]) -> list[Group]:
    """The levels that are reachable from the `first`, in groups between which no tracer passes."""
    groups: list[set[int]] = []
    for level in first:
        if not any(level in group for group in groups):
            own = set(reachable(links, level))
            met = [group for group in groups if group & own]
            groups = [group for group in groups if group not in met] + [own.union(*met)]
    return sorted(tuple(sorted(group)) for group in groups)


def circles(links: Collection[Link], levels: Iterable[int]) -> list[Group]:
    """The largest sets in which each level leads to each other, for these levels."""
    back, found = {(target, source) for source, target in links}, list[Group]()
    for level in levels:
        if not any(level in circle for circle in found):
            found.append(tuple(sorted({*reachable(links, level)} & {*reachable(back, level)})))
    return found


def is_final(links: Collection[Link], circle: Group) -> bool:
    """Whether no tracer leaves it."""
    return reachable(links, circle[0]) == circle


def is_polarised(transitions: Iterable[Transition]) -> bool:
    return any(each.upward != 1 for each in transitions)


def pumped(transitions: Sequence[Transition]) -> list[Group]:
    """The circles that hold a loop whose factors do not cancel."""
    if not is_polarised(transitions):
        return []
    found = circles(links_of(transitions), sorted({each.upper for each in transitions}))
    return [circle for circle in found if not _is_balanced(transitions, circle)]


def _is_balanced(transitions: Sequence[Transition], circle: Group) -> bool:
    """Whether each level can have a weight, such that each factor is the ratio of two."""
    inner = [each for each in transitions if each.upper in circle and each.lower in circle]
    if not all(each.upward for each in inner):
        return False
    logs = {circle[0]: 0.0}
    while len(logs) < len(circle):
        for each in inner:
            if each.lower in logs:
                logs.setdefault(each.upper, logs[each.lower] + math.log(each.upward))
            elif each.upper in logs:
                logs[each.lower] = logs[each.upper] - math.log(each.upward)
    return all(abs(logs[t.upper] - logs[t.lower] - math.log(t.upward)) < 1e-11 for t in inner)
