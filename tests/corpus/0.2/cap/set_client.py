"""Two removals run in parallel on one set: Fig. 4 of "Concurrent Abstract Predicates".

The client is proved once, from the set specification alone. Linking it with the coarse set, over
either lock, gives a theorem about a whole program that assumes nothing.
"""

from cas_lock import cas_lock
from coarse_set import coarse_set
from sequential_set import sequential_set
from set_spec import add, contains, h, isOut, makeset, own, remove, set_spec
from ticket_lock import ticket_lock
from viewproof.dsl import *
from viewproof.tactics import *
from viewproof.theories import CAP

v1, v2 = variables("v1 v2", Int)
has1, has2 = variables("has1 has2", Bool)
removals = remove(h, v1) | remove(h, v2)
logic = CAP(set_spec)

both = prove(
    "parallel_remove",
    logic.triple(own(h, v1) * own(h, v2), removals, isOut(h, v1) * isOut(h, v2)),
    PAR((own(h, v1), isOut(h, v1)), (own(h, v2), isOut(h, v2))),
    AUTO(),
)

program = [
    h << makeset(),
    "fill" @ add(h, v1),
    add(h, v2),
    "empty" @ removals,
    has1 << contains(h, v1),
    has2 << contains(h, v2),
]
client = prove(
    "client",
    logic.triple(v1 != v2, program, ~has1 * ~has2 * true),
    AUTO(fill=[APPLY("give_out", v=v1), APPLY("give_out", v=v2)], empty=CALL(both)),
)

link("client_with_cas_lock", client, cas_lock, sequential_set, coarse_set)
link("client_with_ticket_lock", client, ticket_lock, sequential_set, coarse_set)
