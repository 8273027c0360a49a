"""SortedList serves a list that is no case study, and refuses what it cannot describe."""

import pytest
from support import accepted, refused
from viewproof.dsl import *
from viewproof.tactics import *
from viewproof.theories import RGSep

head, key, link = Constant("head", Ref), Field("key", Int), Field("link", Tuple(Bool, Ref))
KEYS = Cell("KEYS", Set(Int), abstract=True)
k, had = Variable("k", Int), Variable("had", Bool)
prev, node, new = variables("prev node new", Ref)
behind, there = (node != null) & (key[node] < k), (node != null) & (key[node] == k)
step = node << link[prev][1]
seek = [prev << head, step, "seek" @ While(behind, prev << node, step)]


def swing(to):
    return cas(link[prev], (False, node), (False, to))


add = Procedure(
    "add",
    [k],
    While(
        True,
        seek,
        If(there, If(~link[node][0], Return(False))).Else(
            new << alloc({key: k, link: (False, node)}),
            "add" @ If(swing(new), Return(True)),
            free(new, key, link),
        ),
    ),
)
remove = Procedure(
    "remove",
    [k],
    While(
        True,
        seek,
        If(~there, Return(False)),
        new << link[node][1],
        "cut" @ If(cas(link[node], (False, new), (True, new)), swing(new), Return(True)),
    ),
)
contains = Procedure(
    "contains",
    [k],
    node << link[head][1],
    "walk" @ While(behind, node << link[node][1]),
    Return(there & ~link[node][0]),
)
spec = Specification(
    Procedure("add", [k], had << KEYS.has(k), KEYS << KEYS.add(k), Return(~had)),
    Procedure("remove", [k], had << KEYS.has(k), KEYS << KEYS.remove(k), Return(had)),
    Procedure("contains", [k], Return(KEYS.has(k))),
    initial=pts(KEYS, set()),
)
nodes = SortedList(key, link, KEYS)
on_course = could(False) | nodes.leads(node, k)
between = nodes.before(prev, k) * nodes.has(node)


def test_a_list_whose_walks_pass_over_marked_nodes():
    library = Library(add, remove, contains, initial=pts(link[head], (False, null)))
    accepted(
        RGSep(nodes(head), **nodes.actions()).linearizable(library, spec),
        AUTO(
            nodes.start(head),
            between,
            on_course,
            seek=between,
            walk=nodes.has(node) * on_course,
            add=LP(),
            cut=LP(),
        ),
    )


nxt, marked = Field("next", Ref), Field("marked", Bool)


@pytest.mark.parametrize(
    ("reason", "make"),
    [
        ("the key must hold Int", lambda: SortedList(nxt, link, KEYS)),
        ("the key is a concrete Field", lambda: SortedList(k, link, KEYS)),
        ("without mark=, the link must hold", lambda: SortedList(key, nxt, KEYS)),
        ("the link must hold Ref", lambda: SortedList(key, link, KEYS, mark=marked)),
        ("the mark must hold Bool", lambda: SortedList(key, nxt, KEYS, mark=key)),
        ("others is a list of fields", lambda: SortedList(key, link, KEYS, others=marked)),
        ("must all be different", lambda: SortedList(key, link, KEYS, others=[key])),
        ("for the members", lambda: SortedList(key, link, Cell("SIZE", Int, abstract=True))),
        ("abstract or ghost Cell", lambda: SortedList(key, link, Cell("keys", Set(Int)))),
        ("null or a Constant", lambda: SortedList(key, link, KEYS, end=node)),
        ("a function of a node", lambda: nodes.actions(pts(marked[node]))),
    ],
)
def test_bad_arguments(reason, make):
    with refused(reason):
        make()
