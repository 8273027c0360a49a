"""`save`: an attempt as Python, checked before it takes the place of any file."""

from __future__ import annotations

import ast
import codecs
import io
import os
import re
import tokenize
from pathlib import Path

from ... import tactics
from ...dsl.syntax.binding import variables_of
from ...tactics.core.engine import ProofState
from ...tactics.core.proof import Proof
from ...tactics.core.stating import prove
from ...tactics.inference.script import literal
from ...tactics.report.goals import show_goal
from ...tactics.typed import TACTICS
from ..load.files import LoadError
from .attempt import Attempt
from .entries import without_comment
from .ordering import put_above_use
from .replies import CommandError
from .splicing import Site, Source
from .storage import replacing
from .workspace import Workspace

_MARKED = ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be", "utf-8")
_NEW_FILE = "from viewproof.tactics import *\n"


def _decoded(data: bytes) -> tuple[bytes, str, str]:
    """A file's byte-order mark, its encoding and its text."""
    for encoding in _MARKED:
        mark = codecs.encode("\ufeff", encoding)
        if data.startswith(mark):
            return mark, encoding, data[len(mark) :].decode(encoding)
    encoding = tokenize.detect_encoding(io.BytesIO(data).readline)[0]
    return b"", encoding, data.decode(encoding)


def _is_plain(part: ast.expr, known: set[str], variables: set[str]) -> bool:
    """Whether Python reads this as the prompt does: tactics, theorems, numbers and labels."""
    match part:
        case ast.Call(ast.Name(name), args, keywords) if name in known:
            inner = [*args, *(keyword.value for keyword in keywords)]
        case ast.Name(name):
            return name in known and name not in TACTICS and name not in variables
        case ast.List(items):
            inner = items
        case ast.Constant(str(word)):
            return word.isidentifier() and word not in variables
        case _:
            return isinstance(part, ast.Constant) and isinstance(part.value, int)
    return all(_is_plain(one, known, variables) for one in inner)


def _quoted(function: str, text: str) -> list[str]:
    if "\n" not in text:
        return [f"{function}({literal(text)})"]
    return [f"{function}(", *(f"    {literal(line)}" for line in text.splitlines(True)), ")"]


def _python(text: str, before: ProofState, known: set[str]) -> list[str]:
    code, comment = without_comment(text) if "\n" not in text else (text, "")
    call = f"{code}()" if code.isidentifier() else code
    variables = {v.name for v in variables_of(*(one.goal for one in before.goals[:1]))}
    try:
        tree = ast.parse(call, mode="eval").body if re.fullmatch(r'[\w()\[\],=" ]+', call) else None
    except SyntaxError:
        tree = None
    plain = isinstance(tree, ast.Call) and _is_plain(tree, known, variables)
    *lines, last = [call] if plain else _quoted("TYPED", code)
    return [*lines, f"{last},  {comment}".rstrip()]


def script(space: Workspace, attempt: Attempt) -> list[str]:
    """The typed steps, as arguments of `prove`."""
    imported = space.names if space.path else vars(tactics)
    known = {name for name, tactic in TACTICS.items() if imported.get(name) is tactic}
    theorems = ((name, value) for name, value in space.names.items() if isinstance(value, Proof))
    known |= {name for name, proof in theorems if proof.name != attempt.proof.name}
    before = [attempt.start, *(state for _, state in attempt.taken)]
    pairs = zip(attempt.steps, before, strict=False)
    return [line for text, state in pairs if text for line in _python(text, state, known)]


def _site(space: Workspace, source: Source, proof: Proof) -> Site:
    file, origin = os.path.abspath(space.path or ""), proof.origin
    line = origin.line if origin and origin.file == file else 0
    others = [p.name for p in space.proofs.values() if p.origin == origin and p is not proof]
    return source.site(proof.name, line, others)


def _edited(space: Workspace, attempts: list[Attempt]) -> bytes:
    """First come the edits that leave the calls in their order, by which a site knows its own."""
    mark, encoding, text = _decoded(space.data if space.path else _NEW_FILE.encode())
    source, original = Source(text), Source(text)
    declarations = [
        line
        for variable, value in space.declarations.items()
        for line in _quoted(f"{variable} = from_text", value)
    ]
    scripts = {attempt.proof.name: script(space, attempt) for attempt in attempts}
    written = "\n".join(line for steps in scripts.values() for line in steps)
    mentioned = set(re.findall(r"\w+", written))
    stated = [attempt for attempt in attempts if attempt.stated]
    changed = []
    for attempt in (attempt for attempt in attempts if not attempt.stated):
        steps, kept = scripts[attempt.proof.name], attempt.steps.count(None)
        everything = kept == len(attempt.proof.script)
        if steps or not everything:
            changed.append(site := _site(space, original, attempt.proof))
            source.set_script(site, None if everything else kept, steps, space.names)
    for name in sorted(space.lent & mentioned & space.proofs.keys()):
        source.bind(_site(space, original, space.proofs[name]))
    if changed:
        source.insert_before(min(changed), declarations)
    elif declarations:
        source.append(["", *declarations])
    for attempt in stated:
        name = attempt.proof.name
        *statement, last = _quoted("from_text", attempt.stated or "")
        arguments = [f"{literal(name)},", *statement, f"{last},", *scripts[name]]
        call = f"{name} = prove(" if name in space.lent else "prove("
        source.append(["", call, *(f"    {one}" for one in arguments), ")"])
    for name in sorted(mentioned):
        if isinstance(space.names.get(name), Proof):
            put_above_use(source, name)
    if stated and space.path and space.names.get("prove") is not prove:
        source.add_import("from viewproof.tactics import prove")
    used = {"TYPED": "TYPED" in mentioned, "from_text": bool(declarations or stated)}
    missing = [word for word, needed in used.items() if needed and word not in space.names]
    if missing:
        source.add_import(f"from viewproof.tactics.typed import {', '.join(missing)}")
    return mark + source.text.encode(encoding, "backslashreplace")


def _verify(draft: Path, target: Path, attempts: list[Attempt]) -> None:
    try:
        space = Workspace.of(draft)
    except LoadError as error:
        reason = str(error).replace(draft.name, target.name)
        raise CommandError(f"nothing was saved, as the file would not load: {reason}") from None
    for attempt in attempts:
        _replay(space.theorem(attempt.proof.name), attempt)


def _replay(proof: Proof, attempt: Attempt) -> None:
    """The draft's script must lead to the goals that are open now."""
    state, stuck = proof.replay(proof.workbench())
    if stuck is None and state is not None and len(proof.script) == len(attempt.taken):
        ours, theirs = ([show_goal(one.goal) for one in s.goals] for s in (attempt.state, state))
        if ours == theirs:
            return
    cause = f" ({stuck.rule}: {stuck.cause})" if stuck and isinstance(stuck.cause, str) else ""
    raise CommandError(
        f"nothing was saved, as the steps would not run in the file as they did here{cause}; "
        "`script` shows them"
    )


def save(space: Workspace, attempt: Attempt, path: Path) -> None:
    """Write the loaded file, with the attempt and the lemmas, over itself or to a free path."""
    attempts = list({**space.lemmas, attempt.proof.name: attempt}.values())
    target = path.resolve()
    own = space.path is not None and target == space.path.resolve()

    def require_safe() -> None:
        if not target.exists():
            return
        if not own:
            raise CommandError(f"{path} exists, and is not the loaded file; choose another name")
        if target.read_bytes() != space.data:
            raise CommandError(f"{path} has changed since it was loaded; `reload` keeps your steps")
        if not os.access(target, os.W_OK) or not target.stat().st_mode & 0o222:
            raise CommandError(f"{path} is read-only; `save FILE` writes a copy")

    try:
        require_safe()
        with replacing(target, _edited(space, attempts)) as draft:
            _verify(draft, target, attempts)
            require_safe()
    except OSError as error:
        raise CommandError(f"cannot write {path}: {error.strerror or error}") from None
