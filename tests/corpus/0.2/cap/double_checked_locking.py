"""Double-checked locking gives every thread an object that has been initialised.

It follows Schmidt and Harrison, "Double-Checked Locking" (1997), with a CAS spin lock as the mutex.
The proof needs sequentially consistent memory, as the pattern does.
"""

from viewproof.dsl import *
from viewproof.tactics import *
from viewproof.theories import CAP

instance, locked, value = Cell("instance", Ref), Cell("locked", Bool), Field("value", Int)
p, q = variables("p q", Ref)
r, v, share = Variable("r", Region), Variable("v", Int), Variable("share", Share)

create = If(p == null, p << alloc({value: 42}), instance << p)
slow_path = While(~cas(locked, False, True)), p << instance, create, locked << False
get = p << instance, If(p == null, slow_path), v << value[p]

USE, HOLD = Permission("USE"), Permission("HOLD")
free_lock, taken = pts(locked, False) * HOLD(r), pts(locked, True)
publish = pts(instance, null) >> pts(instance, q) * pts(value[q], 42)
Lazy = Protocol("Lazy", [r], {USE(r): free_lock >> taken, HOLD(r): [taken >> free_lock, publish]})

made = exists(q, pts(instance, q) * implies(q != null, pts(value[q], 42)))
user = USE(r, share=share) * Lazy((taken | free_lock) * made)

prove("get", CAP().triple(user, get, user * (v == 42)), AUTO())
