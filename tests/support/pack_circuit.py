"""The circuit that metal of a given shape makes of cells, knowing nothing of groups or nodes."""

from collections import Counter
from itertools import combinations


def derive(cells, metal, taps):
    """Return the cells of each group from the negative end, and each tap's place among them.

    `cells` maps a name to its (negative, positive) terminals, each (face, x, y). `metal` lists
    (face, left, top, right, bottom): pieces that touch are one conductor, and join the terminals
    under them. `taps` maps a name to a point. A short, a loose end or a branch fails an assertion.
    """
    parent = list(range(len(metal)))

    def root(piece):
        while parent[piece] != piece:
            piece = parent[piece]
        return piece

    for (i, a), (j, b) in combinations(enumerate(metal), 2):
        if a[0] == b[0] and a[1] <= b[3] and b[1] <= a[3] and a[2] <= b[4] and b[2] <= a[4]:
            parent[root(i)] = root(j)

    def conductor(face, x, y):
        over = {
            root(index)
            for index, (on, left, top, right, bottom) in enumerate(metal)
            if on == face and left <= x <= right and top <= y <= bottom
        }
        assert len(over) == 1, f"no metal at {face, x, y}"
        return over.pop()

    places = Counter(point for ends in cells.values() for point in ends)
    assert max(places.values()) == 1, "two terminals are in one place"
    groups = {}
    for name, (negative, positive) in cells.items():
        ends = conductor(*negative), conductor(*positive)
        assert ends[0] != ends[1], f"{name} is shorted"
        groups.setdefault(ends, set()).add(name)
    rising = dict(groups.keys())
    assert len(rising) == len(groups) == len(set(rising.values())), "the string branches"
    starts = set(rising) - set(rising.values())
    assert len(starts) == 1, "the string is broken or closed on itself"
    nodes = list(starts)
    while nodes[-1] in rising:
        nodes.append(rising[nodes[-1]])
    assert len(nodes) == len(groups) + 1, "some cells form a loop of their own"
    string = [groups[node, rising[node]] for node in nodes[:-1]]
    return string, {name: nodes.index(conductor(*point)) for name, point in taps.items()}
