"""The test-and-test-and-set lock and the test-and-set lock refine each other (RGSim-T, Fig. 19).

Neither is lock-free. What is proved is that one spins for ever only when the other can.
"""

from viewproof.dsl import *
from viewproof.tactics import *
from viewproof.theories import RGSimT

flag = Cell("l", Bool)
b, busy, held = variables("b busy held", Bool)

look = "look" @ (busy << flag)
grab = "grab" @ (b << get_and_set(flag, True))
ttas = [b << True, "spin" @ While(b, look, "wait" @ While(busy, look), grab)]
tas = [grab, "spin" @ While(b, grab)]
unlock = "unlock" @ (flag << False)

flags = exists(held, pts(flag, held) * pts(lifted(flag), held))
protocol = RGSimT(flags, write=effect(flags >> flags))
B = lifted(b)

# Each time that the target sees the lock taken, the source fails to take it.
waiting = arem(lifted(tas)) | B * arem(lifted(tas[-1]))
prove(
    "ttas refines tas",
    protocol.refines(emp, ttas, lifted(tas), emp),
    AUTO(
        spin=b * waiting | ~b * ~B * arem(lifted(tas[-1])),
        wait=waiting,
        look=SOURCE("spin", when=busy),
        grab=SOURCE("spin"),
    ),
)

# The source may wait at its inner loop, or go through once the target has found the lock free.
trying = arem(lifted(ttas[-1])) | lifted(busy) * arem(
    lifted(["wait" @ While(busy, look), grab, ttas[-1]])
)
prove(
    "tas refines ttas",
    protocol.refines(emp, tas, lifted(ttas), emp),
    U2B(),
    A_CONSEQ(SOURCE("spin")),
    AUTO(
        spin=b * B * trying | ~b * ~B * arem(lifted(ttas[-1])),
        grab=[SOURCE("spin", when=~b), SOURCE("wait", when=b)],
    ),
)

# The two locks are released by the same code, so this is both directions.
prove(
    "unlock refines unlock",
    protocol.refines(emp, unlock, lifted(unlock), emp),
    U2B(),
    ATOM_PLUS(SOURCE()),
    SKIP(),
)
