"""What can come at the cursor: commands, tactics, names in scope, actions, labels and paths."""

from __future__ import annotations

import glob
import inspect
import os
import re
from collections.abc import Mapping

from ...dsl.notation.values import Enum
from ...dsl.text.scopes import builtins
from ...tactics.typed import TACTICS
from ..session.commands import Session
from ..session.showing import showable
from ..session.suggestions import actions, labels

_OPTIONS = {
    "display": ["ascii", "unicode"],
    "explore": ["calls=", "states=", "threads="],
    "redo": ["skip"],
    "tree": ["all"],
}
_BY_LABEL = ("AUTO", "ADD_VARIABLE", "HIDE_VARIABLE")


def _paths(start: str) -> dict[str, str]:
    pattern = glob.escape(os.path.expanduser(start)) + "*"
    typed = len(os.path.expanduser(start))
    return {
        start + path[typed:] + "/" * os.path.isdir(path): ""
        for path in glob.glob(pattern)
        if os.path.isdir(path) or path.endswith(".py")
    }


def _for_command(session: Session, command: str, start: str) -> dict[str, str] | None:
    if command in ("load", "save"):
        return _paths(start)
    if command in ("prove", "replay", "recover"):
        return dict.fromkeys(session.space.proofs, "theorem")
    if command == "show":
        statements = [proof.statement for proof in session.space.proofs.values()]
        return dict.fromkeys(showable(statements, session.space.names), "")
    if command == "help":
        return dict.fromkeys(TACTICS, "tactic") | dict.fromkeys(session.commands(), "command")
    return None if command in ("goal", "declare") else dict.fromkeys(_OPTIONS.get(command, []), "")


def _callee(text: str) -> str:
    """The function whose bracket is the innermost open one."""
    opened = [""]
    for found in re.finditer(r'"[^"\n]*"|(\w*)[(\[{]|[)\]}]', text):
        if found[1] is not None:
            opened.append(found[1])
        elif found[0][0] != '"' and len(opened) > 1:
            opened.pop()
    return opened[-1]


def _members(owner: object) -> dict[str, str]:
    if isinstance(owner, Enum):
        return dict.fromkeys(owner.node.members, "")
    names = [] if owner is None else dir(owner)
    return {name: "" for name in names if name[0] != "_" and name != "node"}


def _for_text(session: Session, before: str, scope: Mapping[str, object]) -> dict[str, str]:
    attempt = session.attempt
    roots = [attempt.work.statement, *(g.goal for g in attempt.state.goals[:1])] if attempt else []
    if before.count('"') % 2:
        return dict.fromkeys(labels(*roots), "label") | dict.fromkeys(actions(*roots), "action")
    if owner := re.search(r"(\w+)\.$", before):
        return _members(scope.get(owner[1]))
    found = {name: "" for name in [*builtins(), *scope] if name.isidentifier() and name[0] != "_"}
    found |= dict.fromkeys(TACTICS, "tactic")
    callee = _callee(before)
    if before.rstrip().endswith(("(", ",")) and callee in TACTICS:
        parameters = inspect.signature(TACTICS[callee]).parameters.values()
        found |= {f"{p.name}=": "parameter" for p in parameters if p.kind == p.KEYWORD_ONLY}
        found |= {f"{label}=": "label" for label in labels(*roots) if callee in _BY_LABEL}
    return found


def completions(session: Session, text: str) -> tuple[str, dict[str, str]]:
    """For the text up to the cursor: the part to replace, and each replacement with its kind."""
    start = re.split(r"[^\w']", text)[-1]
    before, found = text[: len(text) - len(start)], None
    command = re.fullmatch(r"\s*(\w+)\s+(.*)", text)
    if command and command[1] in session.commands():
        whole = start if command[1] == "explore" else command[2].lstrip("\"'")
        found = _for_command(session, command[1], whole)
        start = start if found is None else whole
    elif not before.strip():
        own = [n for n, v in session.space.names.items() if n.isupper() and inspect.isfunction(v)]
        found = dict.fromkeys(session.commands(), "command")
        found |= dict.fromkeys([*TACTICS, *own], "tactic")
    if found is None:
        found = _for_text(session, before, session.scope())
    fitting = [word for word in found if word.startswith(start)]
    fitting = fitting or [word for word in found if word.lower().startswith(start.lower())]
    return start, {word: found[word] for word in sorted(fitting)}
