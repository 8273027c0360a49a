"""A counted reference: any holder may read, clone or drop it, and only the last drop frees it."""

from viewproof.dsl import *
from viewproof.tactics import *
from viewproof.theories import RGSep
from viewproof.theories.algebras import Counting

count, data = Field("count", Int), Field("data", Int)
p, VALUE = Constant("p", Ref), Constant("VALUE", Int)
n, before, seen = variables("n before seen", Int)

clone = Procedure("clone", [], "more" @ Block(fetch_add(count[p], 1)))
drop = Procedure(
    "drop", [], "less" @ (before << fetch_add(count[p], -1)), If(before == 1, free(p, count, data))
)

refs = Ghost("refs", Counting())
reference = refs.issued(1)


def counted(n):
    return pts(count[p], n) * refs.total(n)


protocol = RGSep(
    exists(n, counted(n) * pts(data[p], VALUE) * (n > 0)) | refs.total(0),
    clone=counted(n) >> counted(n + 1),
    drop=counted(n) * (n > 1) >> counted(n - 1),
    last=counted(1) * pts(data[p]) >> refs.total(0),
)

cloned = prove(
    "clone",
    protocol.triple(reference, clone(), reference * reference),
    AUTO(more=UPDATE(refs, "issue")),
)
hints = [
    UPDATE(refs, "collect"),
    ACTION("last", when=before == 1),
    ACTION("drop", when=before != 1),
]
dropped = prove("drop", protocol.triple(reference, drop(), emp), AUTO(less=hints))

client = [clone(), Block(seen << data[p], drop()) | drop()]
prove(
    "two owners",
    protocol.triple(reference, client, seen == VALUE),
    CALL(cloned),
    PAR((reference, seen == VALUE), (reference, emp)),
    AUTO(seen == VALUE, less=hints),
)
