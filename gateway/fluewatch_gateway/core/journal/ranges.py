"""The positions of one lane that a platform needs no more: [from, to, from, to, ...], rising."""

_MOST_RANGES = 8


def add_range(edges: list[int], start: int, end: int) -> None:
    at = 0
    while at < len(edges) and edges[at + 1] < start:
        at += 2
    while at < len(edges) and edges[at] <= end:
        start, end = min(start, edges.pop(at)), max(end, edges.pop(at))
    edges.insert(at, end)
    edges.insert(at, start)
    if len(edges) > 2 * _MOST_RANGES:
        # Forgetting only sends some records twice. The oldest and the newest are still growing.
        inner = [each for each in range(2, len(edges) - 2, 2) if each != at]
        shortest = min(inner, key=lambda each: edges[each + 1] - edges[each])
        edges.pop(shortest)
        edges.pop(shortest)


def first_outside(edges: list[int], position: int) -> int:
    """The first position from this one that is in no range."""
    for at in range(0, len(edges), 2):
        if edges[at] <= position < edges[at + 1]:
            return edges[at + 1]
    return position
