"""Cycles in a graph whose nodes are numbers. A node with no entry has no edges."""

from __future__ import annotations

from collections import deque
from collections.abc import Mapping, Sequence

Graph = Mapping[int, Sequence[int]]


def on_cycles(graph: Graph) -> list[int]:
    """The nodes that can reach themselves, in order. This is Tarjan's algorithm, unrolled."""
    found: list[int] = []
    open_: list[int] = []
    position: dict[int, int] = {}
    lowest: dict[int, int] = {}
    closed: set[int] = set()
    for root in graph:
        path = [] if root in position else [(root, iter(graph[root]))]
        while path:
            node, edges = path[-1]
            if node not in position:
                position[node] = lowest[node] = len(open_)
                open_.append(node)
            for after in edges:
                if after in closed or after not in graph:
                    continue
                if after not in position:
                    path.append((after, iter(graph[after])))
                    break
                lowest[node] = min(lowest[node], position[after])
            else:
                path.pop()
                if lowest[node] < position[node]:
                    parent = path[-1][0]
                    lowest[parent] = min(lowest[parent], lowest[node])
                    continue
                component = open_[position[node] :]
                del open_[position[node] :]
                closed.update(component)
                if component[1:] or node in graph[node]:
                    found += component
    return sorted(found)


def shortest_cycle(graph: Graph, start: int) -> list[int]:
    """The nodes of a shortest way from `start` back to it, with `start` at both ends."""
    before: dict[int, int] = {}
    frontier = deque([start])
    while start not in before:
        node = frontier.popleft()
        for after in graph.get(node, ()):
            if after not in before:
                before[after] = node
                frontier.append(after)
    backwards = [start, before[start]]
    while backwards[-1] != start:
        backwards.append(before[backwards[-1]])
    return backwards[::-1]
