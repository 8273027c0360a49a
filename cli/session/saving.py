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
from ...tactics.core.stating import prove
from ...tactics.report.goals import show_goal
from ...tactics.typed import TACTICS
from ..load.files import LoadError
from .attempt import Attempt
from .entries import without_comment
from .replies import CommandError
from .splicing import Source, literal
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
    """Whether Python reads this as the prompt does: tactics of tactics, numbers and labels."""
    match part:
        case ast.Call(ast.Name(name), args, keywords) if name in known:
            inner = [*args, *(keyword.value for keyword in keywords)]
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
    before = [attempt.start, *(state for _, state in attempt.taken)]
    pairs = zip(attempt.steps, before, strict=False)
    return [line for text, state in pairs if text for line in _python(text, state, known)]


def _edited(space: Workspace, attempt: Attempt) -> bytes:
    mark, encoding, text = _decoded(space.data if space.path else _NEW_FILE.encode())
    source, name, steps = Source(text), attempt.proof.name, script(space, attempt)
    declarations = [
        line
        for variable, value in space.declarations.items()
        for line in _quoted(f"{variable} = from_text", value)
    ]
    if attempt.stated is None:
        kept = attempt.steps.count(None)
        everything = kept == len(attempt.proof.script)
        if steps or not everything:
            source.set_script(name, None if everything else kept, steps, space.names)
        if declarations:
            source.insert_before(name, declarations)
    else:
        *statement, last = _quoted("from_text", attempt.stated)
        arguments = [f"{literal(name)},", *statement, f"{last},", *steps]
        source.append(["", *declarations, "prove(", *(f"    {one}" for one in arguments), ")"])
        if space.path and space.names.get("prove") is not prove:
            source.add_import("from viewproof.tactics import prove")
    used = {
        "TYPED": any(line.startswith("TYPED(") for line in steps),
        "from_text": bool(declarations or attempt.stated),
    }
    missing = [word for word, needed in used.items() if needed and word not in space.names]
    if missing:
        source.add_import(f"from viewproof.tactics.typed import {', '.join(missing)}")
    return mark + source.text.encode(encoding, "backslashreplace")


def _verify(draft: Path, target: Path, attempt: Attempt) -> None:
    """The draft must load, and its script must lead to the goals that are open now."""
    try:
        proof = Workspace.of(draft).theorem(attempt.proof.name)
    except LoadError as error:
        reason = str(error).replace(draft.name, target.name)
        raise CommandError(f"nothing was saved, as the file would not load: {reason}") from None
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
    """Write the loaded file, with the attempt in it, over itself or to a path that is free."""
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
        with replacing(target, _edited(space, attempt)) as draft:
            _verify(draft, target, attempt)
            require_safe()
    except OSError as error:
        raise CommandError(f"cannot write {path}: {error.strerror or error}") from None
