"""A binary search tree of any size and shape, against the set of its keys.

Lookup, insertion and deletion are the recursive procedures of the textbooks. A node with two
children is deleted by giving it the least key on its right. Disposal runs on both sides at once.
"""

from viewproof.dsl import *
from viewproof.tactics import *
from viewproof.theories import DCSL

key, left, right = Field("key", Int), Field("left", Ref), Field("right", Ref)
x, lower, upper, child, root = variables("x lower upper child root", Ref)
k, at, least, i = variables("k at least i", Int)
keys, less, more = variables("keys less more", Set(Int))
found = Variable("found", Bool)

lookup = Procedure("lookup", [x, k], returns=Bool)
lookup.define(
    If(x == null, Return(False)),
    at << key[x],
    If(k == at, Return(True)),
    If(k < at, found << lookup(left[x], k)).Else(found << lookup(right[x], k)),
    Return(found),
)


def replacing(side, procedure, sought):
    return [child << procedure(side[x], sought), side[x] << child]


insert = Procedure("insert", [x, k], returns=Ref)
insert.define(
    If(x == null, child << alloc({key: k, left: null, right: null}), Return(child)),
    at << key[x],
    If(k < at, replacing(left, insert, k)),
    If(k > at, replacing(right, insert, k)),
    Return(x),
)

minimum = Procedure("minimum", [x], returns=Int)
minimum.define(
    child << left[x], If(child == null, Return(key[x])), at << minimum(child), Return(at)
)

delete = Procedure("delete", [x, k], returns=Ref)
delete.define(
    If(x == null, Return(x)),
    at << key[x],
    If(k < at, replacing(left, delete, k), Return(x)),
    If(k > at, replacing(right, delete, k), Return(x)),
    [lower << left[x], upper << right[x]],
    If(lower == null, free(x, key, left, right), Return(upper)),
    If(upper == null, free(x, key, left, right), Return(lower)),
    at << minimum(upper),
    key[x] << at,
    replacing(right, delete, at),
    Return(x),
)

dispose = Procedure("dispose", [x])
both = [lower << left[x], upper << right[x], "fork" @ (dispose(lower) | dispose(upper))]
dispose.define(If(x != null, both, free(x, key, left, right)))

tree = Predicate("tree", [x, keys])
node = pts(key[x], at) * pts(left[x], lower) * pts(right[x], upper)
ordered = forall(i, implies(less.has(i), i < at) & implies(more.has(i), i > at))
branches = tree(lower, less) * tree(upper, more) * ordered * (keys == (less | more).add(at))
tree.define((x == null) * (keys == set()) | exists([at, lower, upper, less, more], node * branches))

logic, before = DCSL(), tree(x, keys)
prove(
    "lookup", logic.triple(before, found << lookup(x, k), before * (found == keys.has(k))), AUTO()
)
prove("insert", logic.triple(before, root << insert(x, k), tree(root, keys.add(k))), AUTO())

is_least = keys.has(least) & forall(i, implies(keys.has(i), least <= i))
finds = logic.triple(before * (x != null), least << minimum(x), before * is_least)
smallest = prove("minimum", finds, AUTO())
prove(
    "delete", logic.triple(before, root << delete(x, k), tree(root, keys.remove(k))), AUTO(smallest)
)

halves = ((exists(keys, tree(half, keys)), emp) for half in (lower, upper))
prove("dispose", logic.triple(before, dispose(x), emp), AUTO(fork=PAR(*halves)))
