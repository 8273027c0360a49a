"""Michael's list-based set, once as it should be and once with each of nine mistakes.

The algorithm is from "High Performance Dynamic Lock-Free Hash Tables and List-Based Sets". The list
is sorted. A node is deleted by marking its link, and is then unlinked by the thread that marked it
or by any that passes. Here nodes are left to a garbage collector, so links need no tags, and the
list begins with a node that has no key.

The statements are for `viewproof explore`, and have no proofs.
"""

from viewproof.dsl import *
from viewproof.tactics import *
from viewproof.theories import RGSimT

Link = Tuple(Bool, Ref)
head, key, link = Cell("head", Ref), Field("key", Int), Field("link", Link)
KEYS = Cell("KEYS", Set(Int), abstract=True)
k, seen = variables("k seen", Int)
prev, cur, node = variables("prev cur node", Ref)
after, before = variables("after before", Link)
done, had = variables("done had", Bool)
place = Variable("place", Tuple(Bool, Ref, Ref, Ref))

MISTAKES = {
    "no_mark": "delete unlinks a node without marking it",
    "mark_by_write": "delete marks with a plain write",
    "link_by_write": "insert links its node with a plain write",
    "unlink_by_write": "delete unlinks with a plain write",
    "help_by_write": "find unlinks a marked node with a plain write",
    "stale_successor": "insert sets its node's link only in the first attempt",
    "link_after_marked": "insert's compare-and-swap ignores the mark",
    "early_free": "a node is freed as soon as it is unlinked",
    "no_help": "find starts again at a marked node, and does not unlink it",
}


def michael_set(mistake=None):
    def swap(cell, old, new, unless):
        """`done` says whether it succeeded."""
        return [cell << new, done << True] if mistake == unless else done << cas(cell, old, new)

    def unlink(source, target, successor, unless):
        dispose = free(target, key, link) if mistake == "early_free" else skip
        return [swap(link[source], (False, target), (False, successor), unless), If(done, dispose)]

    passing = [unlink(prev, cur, after[1], "help_by_write"), If(~done, Break())]
    walk = While(
        True,
        If(cur == null, Return((False, prev, cur, null))),
        after << link[cur],
        seen << key[cur],
        If(link[prev] != (False, cur), Break()),
        If(after[0], Break() if mistake == "no_help" else passing).Else(
            If(seen >= k, Return((seen == k, prev, cur, after[1]))), prev << cur
        ),
        cur << after[1],
    )
    find = Procedure("find", [k], While(True, prev << head, cur << link[prev][1], walk))
    found, left, right, beyond = (place[i] for i in range(4))

    point = link[node] << (False, right)
    attach = swap(link[left], (False, right), (False, node), "link_by_write")
    if mistake == "link_after_marked":
        attach = Atomic(
            before << link[left],
            done << (before[1] == right),
            If(done, link[left] << (before[0], node)),
        )
    insert = Procedure(
        "insert",
        [k],
        node << alloc({key: k, link: (False, null)}),
        had << False,
        While(
            True,
            place << find(k),
            If(found, Return(False)),
            [If(~had, point), had << True] if mistake == "stale_successor" else point,
            attach,
            If(done, Return(True)),
        ),
    )

    mark = swap(link[right], (False, beyond), (True, beyond), "mark_by_write")
    remove = unlink(left, right, beyond, "unlink_by_write")
    marked = [mark, If(done, remove, If(~done, place << find(k)), Return(True))]
    delete = Procedure(
        "delete",
        [k],
        While(
            True,
            place << find(k),
            If(~found, Return(False)),
            [remove, If(done, Return(True))] if mistake == "no_mark" else marked,
        ),
    )
    search = Procedure("search", [k], place << find(k), Return(found))
    empty = exists(node, pts(head, node) * pts(link[node], (False, null)))
    return Library(insert, delete, search, initial=empty)


spec = Specification(
    Procedure("insert", [k], had << KEYS.has(k), KEYS << KEYS.add(k), Return(~had)),
    Procedure("delete", [k], had << KEYS.has(k), KEYS << KEYS.remove(k), Return(had)),
    Procedure("search", [k], Return(KEYS.has(k))),
    initial=pts(KEYS, set()),
)

prove("correct", RGSimT().lock_free(michael_set(), spec))
for name in MISTAKES:
    claim = RGSimT().lock_free if name == "no_help" else RGSimT().linearizable
    prove(name, claim(michael_set(name), spec))
