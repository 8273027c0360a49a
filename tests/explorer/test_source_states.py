from unittest import mock

from viewproof.dsl import *
from viewproof.explorer.choices import Bounds
from viewproof.explorer.statements.sources import Source
from viewproof.explorer.systems import explore
from viewproof.theories import RGSimT


def test_the_sources_of_all_initial_states_share_the_limit_on_states():
    start, step = Constant("start", Int), Constant("step", Int)
    i = Variable("i", Int, source=True)
    counting = [i << start, While(True, i << i + step + 1)]
    claim = RGSimT().refines(emp, skip, counting, emp, alone=True).claim
    with mock.patch.object(Source, "_step", autospec=True, side_effect=Source._step) as stepped:
        run = explore(claim, Bounds(states=300))
    assert (run.violation, run.flag) == (None, "--states")
    assert 300 <= stepped.call_count < 600
