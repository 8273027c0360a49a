"""No change to a certificate makes `verify` accept a false statement, or makes its reader crash.

False statements get certificates from a solver that says `unsat` to everything. Real certificates
get changed statements, which the explorer then judges.
"""

import copy
import json
import random
from collections import Counter
from functools import cache
from pathlib import Path

import pytest
from campaign import LONG
from hypothesis import given, settings
from hypothesis import strategies as st
from support import stated
from viewproof.cli.load.loading import load
from viewproof.cli.verify.command import _load_the_rules
from viewproof.dsl import *
from viewproof.dsl.syntax.node import Node
from viewproof.explorer.choices import Bounds
from viewproof.explorer.systems import explore
from viewproof.kernel.certificate import reading
from viewproof.kernel.certificate.reading import Unreadable, node_classes, read
from viewproof.kernel.certificate.replay import Verifier
from viewproof.kernel.goals import RULES, Goal, Statement
from viewproof.kernel.smt.solver import Settings, Solver
from viewproof.tactics import *
from viewproof.tactics.core.certifying import certificate
from viewproof.theories import DCSL, QED, RGSep, RGSimT

_load_the_rules()
PROOFS = Path(__file__).parents[2] / "proofs"
CHANGES = 3000 if LONG else 120
REAL = ["rgsep/cas_counter.py", "dcsl/thread_counters.py", "rgsimt/whole_programs.py"]
REAL += ["qed/reduce_then_rgsep.py", "custom/reference_count.py", "cap/ticket_lock.py"]
count, COUNT = Cell("count", Int), Cell("COUNT", Int, abstract=True)
slot, (n, seen) = Field("slot", Int, key=Int), variables("n seen", Int)


@cache
def real(name):
    return [json.loads(certificate(p.name, p.theorem)) for p in load(PROOFS / name).proofs]


def false_statements():
    racy = Procedure("inc", [], seen << count, "write" @ (count << seen + 1), Return(seen))
    library = Library(racy, initial=pts(count, 0))
    spec = Specification(
        Procedure("inc", [], COUNT << COUNT + 1, Return(COUNT - 1)), initial=pts(COUNT, 0)
    )
    both = exists(n, pts(count, n) * pts(COUNT, n))
    yield RGSep(both, up=both >> both).linearizable(library, spec), AUTO(write=LP())
    yield QED().linearizable(library, spec), AUTO()
    yield RGSimT().refines(emp, Print(1), Print(2), emp), B_PRT()
    yield DCSL().lemma(pts(slot[1]), exists(n, pts(slot[n]) * (n > 1))), Z3()
    yield DCSL().lemma(pts(slot[0]), each(n, (n == 0) | (n == 1), pts(slot[0]))), Z3()


@cache
def forged():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Solver, "decide", lambda *_, **__: "unsat")
        proofs = [stated(*pair) for pair in false_statements()]
        return [json.loads(certificate("false", proof.theorem)) for proof in proofs]


def places(value):
    """Each list inside, with each of its positions."""
    for key, part in value.items() if isinstance(value, dict) else enumerate(value):
        yield from [(value, key)] * isinstance(value, list)
        yield from places(part) if isinstance(part, dict | list) else ()


def changed(raw, chance, part):
    """With one rule, argument, answer or field of a node replaced by another of its kind."""
    raw = copy.deepcopy(raw)
    nodes = raw["nodes"]
    where, key = chance.choice(list(places(raw[part])))
    match old := where[key]:
        case bool():
            where[key] = not old
        case int() if 0 <= old < len(nodes):
            alike = [i for i, node in enumerate(nodes) if node[0] == nodes[old][0] and i != old]
            earlier = [i for i in alike if i < old] if part == "nodes" else alike
            where[key] = chance.choice(earlier or [old + 1, 0])
        case {"number": text}:
            where[key] = {"number": str(int(text.partition("/")[0]) + chance.choice([-1, 1]))}
        case str() if old in RULES and part == "theorems":
            where[key] = chance.choice(sorted(RULES))
        case str():
            others = [x for node in nodes for x in node[1:] if isinstance(x, str)]
            where[key] = chance.choice([*others, "add", "sub", "lt", "le", "eq", "ne"])
        case [*parts] if parts:
            where[key] = chance.choice([parts[1:], parts[:-1], parts[::-1], [*parts, parts[0]]])
    return raw


def outcome(raw, verifier):
    try:
        return verifier.verify(read(json.dumps(raw).encode()))
    except Unreadable:
        return None


def quick():
    return Verifier(Settings(budget=300_000, quick_budget=100_000))


def test_row_53_no_change_to_a_proof_verifies_a_false_statement(record_property):
    chance, verifier, counts = random.Random(0), quick(), Counter()
    assert {outcome(raw, verifier).status for raw in forged()} == {"wrong"}
    for _ in range(CHANGES):
        raw = chance.choice(forged())
        other = changed(raw, chance, "theorems")
        if other["theorems"][-1]["statement"] == raw["theorems"][-1]["statement"]:
            found = outcome(other, verifier)
            counts[found.status if found else "unreadable"] += 1
    record_property("counts", dict(counts))
    assert counts["wrong"] > CHANGES / 5 and "verified" not in counts


def test_row_53_a_changed_statement_that_verifies_is_not_refuted(record_property):
    chance, verifier, counts = random.Random(0), quick(), Counter()
    for _ in range(CHANGES):
        raw = chance.choice(real(chance.choice(REAL if LONG else REAL[:3])))
        found = outcome(changed(raw, chance, "nodes"), verifier)
        counts[found.status if found else "unreadable"] += 1
        if found and found.theorem and found.theorem.statement.logic != "growing":
            run = explore(found.theorem.statement.claim, Bounds(calls=1, states=20_000))
            assert not run.violation or found.theorem.assumptions, found.theorem
    record_property("counts", dict(counts))
    assert counts["wrong"] > CHANGES / 10 and counts["verified"]


def test_row_53_a_proof_that_is_paired_with_another_statement():
    for raw in real("dcsl/thread_counters.py")[:2]:
        for other in forged():
            statement = read(json.dumps(other).encode()).theorems[-1].statement
            whole = read(json.dumps(raw).encode())
            swapped = (*whole.theorems[:-1], whole.theorems[-1]._replace(statement=statement))
            assert quick().verify(whole._replace(theorems=swapped)).status == "wrong"


def steps(raw):
    return raw["theorems"][-1]["steps"]


def doubling(raw):
    first = len(raw["nodes"])
    raw["nodes"] += [["Star", []], *(["Star", [first + i, first + i]] for i in range(60))]


def deep(raw):
    first = len(raw["nodes"])
    raw["nodes"] += [["Star", []], *(["Box", first + i] for i in range(reading.MOST_DEPTH))]


def long_names(raw):
    first = len(raw["nodes"])
    raw["nodes"] += [["Sort", "Enum", [], "e" * 5000, ["a"]]]
    raw["nodes"] += [["Sort", "Tuple", [first + i] * 2, "", []] for i in range(14)]


def nested_blocks(raw):
    raw["nodes"] += [["Block", None, []], ["Block", None, [len(raw["nodes"])]]]


def boolean_for_a_number(raw):
    raw["nodes"] += [["Sort", "Int", [], "", []], ["Lit", True, len(raw["nodes"])]]


DAMAGE = {
    "steps end before": lambda raw: steps(raw).pop(),
    "has ended before": lambda raw: steps(raw).append(steps(raw)[-1]),
    "no theorem 0 comes before": lambda raw: steps(raw)[1][1].append({"theorem": 0}),
    "no node 0 comes before": lambda raw: raw["nodes"].insert(0, ["Box", 0]),
    "no such rule": lambda raw: steps(raw)[1].__setitem__(0, "os.system"),
    "no such kind of node": lambda raw: raw["nodes"].append(["Entails", 0, 0, 0]),
    "expected the keys": lambda raw: raw["theorems"][0].update(answers=["unsat"]),
    "is no statement": lambda raw: raw["theorems"][0].update(statement=0),
    "this is no advice": lambda raw: steps(raw)[1][3].append(["answer", 0, [["unsat"]]]),
    "backquote": lambda raw: raw["nodes"].append(["Sort", "Enum", [], "a` `b", ["c"]]),
    "not printable": lambda raw: raw["nodes"].append(["Sort", "Enum", [], "a\nb", ["c"]]),
    "a bad number": lambda raw: steps(raw)[1][1].append({"number": "9" * 6000}),
    "whole one": lambda raw: steps(raw)[1][1].append(0.5),
    "expands to over": doubling,
    "over 5000000 parts": long_names,
    "not the fields of Block": nested_blocks,
    "its name is too long": lambda raw: raw.update(name="n" * 6000),
    "nested more than": deep,
    "not the fields of Lit": boolean_for_a_number,
}


@pytest.mark.parametrize("problem", DAMAGE)
def test_rows_53_and_54_damage_is_named(problem):
    raw = copy.deepcopy(real(REAL[0])[0])
    DAMAGE[problem](raw)
    with pytest.raises(Unreadable, match=problem):
        read(json.dumps(raw).encode())


@pytest.mark.parametrize(
    "data",
    [b"", b"\xff\xfe\xfd", b"[" * 200_000, b"9" * 10**6, b'{"a":1,"a":1}', b" " * 20_000_001],
    ids=len,
)
def test_what_is_no_certificate(data):
    with pytest.raises(Unreadable):
        read(data)


def test_an_admitted_goal_does_not_verify():
    raw = copy.deepcopy(forged()[-1])
    steps(raw)[1] = ["ADMIT", [], 0, []]
    assert "incomplete" in outcome(raw, quick()).reason


JSON = st.recursive(
    st.none() | st.booleans() | st.integers(-2, 90) | st.floats() | st.text(max_size=4),
    lambda inner: (
        st.lists(inner, max_size=4)
        | st.dictionaries(st.sampled_from(["number", "theorem", ""]), inner, max_size=2)
    ),
    max_leaves=6,
)


@settings(max_examples=CHANGES * 3)
@given(st.data())
def test_the_reader_gives_a_certificate_or_says_why_not(data):
    raw = copy.deepcopy(real(REAL[0])[0])
    where, key = data.draw(st.sampled_from([*places(raw), *((raw, key) for key in raw)]))
    where[key] = data.draw(JSON)
    text = bytearray(json.dumps(raw).encode())
    if data.draw(st.booleans()):
        at = data.draw(st.integers(0, len(text)))
        text[at : at + data.draw(st.integers(0, 9))] = data.draw(st.binary(max_size=3))
    try:
        assert read(bytes(text)).theorems
    except Unreadable as error:
        assert ": " in str(error)


def test_each_kind_of_node_has_a_name_of_its_own():
    def below(kind):
        return [one for sub in kind.__subclasses__() for one in (sub, *below(sub))]

    made = {k for k in below(Node) if reading.is_trusted(k) and "field_names" in vars(k)}
    kept = {kind for kind in made if issubclass(kind, Statement) or not issubclass(kind, Goal)}
    assert set(node_classes().values()) == kept
