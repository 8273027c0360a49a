"""The set specification of section 3.1 of "Concurrent Abstract Predicates", with a constructor.

`isIn(h, v)` and `isOut(h, v)` say whether the set holds `v`, and give the sole right to change
that. A new set comes as `Vacant(h, given)`: it has `isOut` for each value not yet given out.
"""

from viewproof.dsl import *

h, v, found = Variable("h", Ref), Variable("v", Int), Variable("found", Bool)
given = Variable("given", Set(Int))

makeset = Procedure("makeset", [], returns=Ref)
contains = Procedure("contains", [h, v], returns=Bool)
add, remove = Procedure("add", [h, v]), Procedure("remove", [h, v])

isIn, isOut = AbstractPredicate("isIn", Ref, Int), AbstractPredicate("isOut", Ref, Int)
Vacant = AbstractPredicate("Vacant", Ref, Set(Int))
own = Predicate("own", [h, v], isIn(h, v) | isOut(h, v))

set_spec = ModuleSpec(
    "set",
    (isIn(h, v), found << contains(h, v), isIn(h, v) * found),
    (isOut(h, v), found << contains(h, v), isOut(h, v) * ~found),
    (own(h, v), add(h, v), isIn(h, v)),
    (own(h, v), remove(h, v), isOut(h, v)),
    (emp, h << makeset(), Vacant(h, set())),
    alone=own(h, v) * own(h, v) >> False,
    give_out=Vacant(h, given) * ~given.has(v) >> Vacant(h, given.add(v)) * isOut(h, v),
)
