"""`viewproof lsp`, through a real client."""

import asyncio
import os
import re
import sys
from pathlib import Path

import pytest
import pytest_lsp
from lsprotocol import types as t
from pytest_lsp import ClientServerConfig, LanguageClient, client_capabilities

pytestmark = pytest.mark.asyncio(loop_scope="module")
COMMAND = [sys.executable, "-m", "viewproof", "lsp"]
COUNTER = """\
from viewproof.dsl import *
from viewproof.tactics import *
from viewproof.theories import DCSL, QED, RGSep
count, COUNT = Cell("count", Int), Cell("COUNT", Int, abstract=True)
seen, n = variables("seen n", Int)
attempt = [
    "read" @ (seen << count),
    "swap" @ If(cas(count, seen, seen + 1), Return(seen + 1)),
]
counter = Library(Procedure("inc", [], While(True, attempt)), initial=pts(count, 0))
spec = Specification(Procedure("inc", [], COUNT << COUNT + 1, Return(COUNT)), initial=pts(COUNT, 0))
both = Predicate("both", [n], pts(count, n) * pts(COUNT, n))
protocol = RGSep(exists(n, both(n)), increment=both(n) >> both(n + 1))
prove("counter", protocol.linearizable(counter, spec), INIT(), AUTO(swap=LP()))
"""
HEAD = COUNTER[: COUNTER.index("attempt = ")]
SWAP, PROVE = 7, 13
ENDLESS = (
    HEAD
    + "import os, time\nopen(__file__ + '.pid', 'w').write(f'{os.getpid()} ')\ntime.sleep(600)\n"
)


async def until(condition):
    async with asyncio.timeout(120):
        while not condition():
            await asyncio.sleep(0.005)


class Buffer:
    """A file in the editor."""

    def __init__(self, client, path):
        self.client, self.path, self.uri = client, path, path.as_uri()
        self.id, self.version = t.TextDocumentIdentifier(self.uri), 0

    async def settled(self):
        """The server answers in order, so after two requests it has begun all that it will."""
        await self.lenses(), await self.lenses()
        reports = self.client.progress_reports.values()
        await until(lambda: all(r and isinstance(r[-1], t.WorkDoneProgressEnd) for r in reports))
        await self.lenses()
        return self

    def open(self, text):
        self.text = text
        self.path.write_bytes(text.encode())
        item = t.TextDocumentItem(self.uri, "python", 0, text)
        self.client.text_document_did_open(t.DidOpenTextDocumentParams(item))
        return self

    def edit(self, text):
        self.text, self.version = text, self.version + 1
        change = t.TextDocumentContentChangeWholeDocument(text)
        versioned = t.VersionedTextDocumentIdentifier(self.version, self.uri)
        self.client.text_document_did_change(t.DidChangeTextDocumentParams(versioned, [change]))
        return self

    def save(self):
        self.path.write_bytes(self.text.encode())
        self.client.text_document_did_save(t.DidSaveTextDocumentParams(self.id))
        return self

    @property
    def problems(self):
        return list(self.client.diagnostics.get(self.uri, []))

    async def lenses(self):
        return await self.client.text_document_code_lens_async(t.CodeLensParams(self.id))

    async def titles(self):
        return [(lens.range.start.line, lens.command.title) for lens in await self.lenses()]

    async def click(self, title):
        (command,) = [one.command for one in await self.lenses() if one.command.title == title]
        asked = t.ExecuteCommandParams(command.command, arguments=command.arguments)
        await self.client.workspace_execute_command_async(asked)
        return await self.settled()

    async def hover(self, line, word):
        before = self.text.split("\n")[line].partition(word)[0]
        at = t.Position(line, len(before.encode("utf-16-le")) // 2)
        found = await self.client.text_document_hover_async(t.HoverParams(self.id, at))
        return found and found.contents.value

    async def fixes(self, place):
        context = t.CodeActionContext([], only=[t.CodeActionKind.QuickFix])
        asked = t.CodeActionParams(self.id, place, context)
        return await self.client.text_document_code_action_async(asked)

    def apply(self, action):
        text = self.text.encode("utf-16-le")
        starts = [0, *(found.end() for found in re.finditer(b"\n\0", text))]
        for edit in sorted(action.edit.changes[self.uri], key=lambda e: e.range.start)[::-1]:
            start, end = (
                starts[p.line] + 2 * p.character for p in (edit.range.start, edit.range.end)
            )
            text = text[:start] + edit.new_text.encode("utf-16-le") + text[end:]
        return self.edit(text.decode("utf-16-le"))

    async def worker(self):
        """The process that runs ENDLESS."""
        mark = Path(f"{self.path}.pid")
        await until(lambda: mark.exists() and mark.read_text().endswith(" "))
        number = int(mark.read_text())
        mark.unlink()
        return number


async def started(client, **options):
    able = client_capabilities("visual-studio-code")
    client.feature(t.WORKSPACE_CODE_LENS_REFRESH)(lambda _: None)
    await client.initialize_session(t.InitializeParams(able, initialization_options=options))


def config(*flags):
    return ClientServerConfig(
        [*COMMAND, *flags], server_env=os.environ | {"XDG_CACHE_HOME": os.devnull}
    )


@pytest_lsp.fixture(config=config("--no-explore"), scope="module", loop_scope="module")
async def client(lsp_client: LanguageClient):
    await started(lsp_client)
    yield
    await lsp_client.shutdown_session()


@pytest_lsp.fixture(config=config(), loop_scope="module")
async def cautious(lsp_client: LanguageClient):
    await started(lsp_client, onRequest=True)
    yield
    await lsp_client.shutdown_session()


@pytest.fixture
def buffer(client, tmp_path):
    return Buffer(client, tmp_path / "my próof.py")


def is_running(process):
    try:
        os.kill(process, 0)
    except ProcessLookupError:
        return False
    return True


@pytest.mark.parametrize(("start", "newline"), [("", "\n"), ("\ufeff", "\r\n")])
async def test_a_proof_has_its_status_its_goals_and_its_outline(buffer, start, newline):
    text = COUNTER.replace('prove("counter"', 'prove("🙂🙂🙂🙂🙂🙂🙂🙂"').replace(
        "]\n", "]  # \f\u2028\n"
    )
    await buffer.open(start + text.replace("\n", newline)).settled()
    assert buffer.problems == []
    assert await buffer.titles() == [(PROVE, "🙂" * 8 + ": proved"), (PROVE, "explore")]
    before, after = (await buffer.hover(PROVE, "INIT")).split("after INIT")
    assert "initial" in before and "while" in after
    assert (await buffer.hover(PROVE, "AUTO")).endswith("after AUTO: no goals remain")
    assert re.search(
        r"\{.*todo.*\}\nswap: .*linearization point", await buffer.hover(SWAP, "If"), re.S
    )
    assert await buffer.hover(PROVE, "protocol") is None


async def test_an_error_follows_its_line_through_edits(buffer):
    await buffer.open(COUNTER.replace("swap=LP()", "swap=[LP(), LP()]")).settled()
    (error,) = buffer.problems
    assert (error.range.start.line, error.severity) == (SWAP, t.DiagnosticSeverity.Error)
    assert "doubled" in error.message and "counter-model" in error.message
    assert f"line {PROVE + 1}: " in error.message
    await buffer.edit("# one\n# two\n" + buffer.text).settled()
    (error,) = buffer.problems
    assert error.range.start.line == SWAP + 2 and f"line {PROVE + 3}: " in error.message
    assert [one.location.range.start.line for one in error.related_information] == [PROVE + 2]
    assert (await buffer.titles())[0] == (PROVE + 2, "counter: failed (before the last edit)")
    assert "before AUTO" in await buffer.hover(PROVE + 2, "AUTO")
    assert len(await buffer.fixes(error.range)) == 1
    await buffer.edit(buffer.text.replace("INIT(), ", "")).settled()
    assert await buffer.hover(PROVE + 2, "AUTO") is None
    assert not await buffer.fixes(error.range)
    await buffer.save().settled()
    assert [one.range.start.line for one in buffer.problems] == [SWAP + 2]


REFINES = (
    HEAD.replace("RGSep", "RGSimT")
    + """\
won, both = Variable("won", Bool), Predicate("both", [n], pts(count, n) * pts(COUNT, n))
protocol = RGSimT(exists(n, both(n)), increment=effect(both(n) >> both(n + 1)))
retry = "loop" @ Do(
    n << count,
    "swap" @ (won << cas(count, n, n + 1)),
).While(~won)
atomic = protocol.refines(emp, retry, COUNT << COUNT + 1, emp)
prove("increments", atomic, AUTO(loop=arem(COUNT << COUNT + 1), swap=SOURCE()))
"""
)
LOCKED = (
    HEAD
    + """\
locked = Cell("locked", Bool)
body = [While(~cas(locked, False, True)), n << count, "write" @ (count << n + 1), locked << False]
inc = Library(Procedure("inc", [], body, Return(n + 1)), initial=pts(locked, False) * pts(count, 0))
spec = Specification(Procedure("inc", [], COUNT << COUNT + 1, Return(COUNT)), initial=pts(COUNT, 0))
prove(
    "counter",
    QED().linearizable(inc, spec),
    PROTECT(locked, count),
    REDUCE(),
    ADD_VARIABLE(write=COUNT << COUNT + 1),
    INVARIANT(count == COUNT),
    AUTO(),
)
"""
)


@pytest.mark.parametrize(
    ("text", "changes"),
    [
        (REFINES, {", swap=SOURCE()": ""}),
        (COUNTER, {"swap=LP()": "swap=[LP(), LP()]"}),
        (COUNTER, {"swap=LP()": "read=LP()"}),
        (
            REFINES,
            {
                ", swap=SOURCE()": "",
                '"swap" @ (won << cas(count, n, n + 1))': "won << cas(count, n, n + 1)",
            },
        ),
        (COUNTER, {"AUTO(swap=LP())": "WHILE(), STEP(),\n    STEP(),\n    AUTO()"}),
        (REFINES, {"swap=SOURCE()": "swap=[]"}),
        (LOCKED, {"    INVARIANT(count == COUNT),\n": ""}),
    ],
    ids=["missing", "doubled", "misplaced", "no label", "a step", "beside another", "QED"],
)
async def test_a_quick_fix_mends_the_proof(buffer, text, changes):
    for old, new in changes.items():
        assert old in text
        text = text.replace(old, new)
    await buffer.open(text).settled()
    (error,) = [one for one in buffer.problems if one.severity == t.DiagnosticSeverity.Error]
    fixes = await buffer.fixes(error.range)
    assert len(fixes) == 1, error.message
    await buffer.apply(fixes[0]).save().settled()
    assert buffer.problems == [], buffer.text


async def test_warnings_expected_failures_and_a_file_that_does_not_load(buffer):
    idle = COUNTER.replace("increment=", "never=both(n) >> both(n - 1), increment=")
    lemmas = "".join(
        f'prove("t{k}", DCSL().lemma(n > {k}, n > 1), Z3(), fails=True)\n' for k in (0, 1)
    )
    await buffer.open(idle + lemmas).settled()
    severities = [one.severity.name for one in buffer.problems]
    assert severities == ["Warning", "Information", "Error"]
    for broken, said in (("count <<", "syntax error"), ("print('hello'); input()", "EOFError")):
        await buffer.edit(f"{HEAD}{broken}\n").save().settled()
        (error,) = buffer.problems
        assert error.range.start.line == HEAD.count("\n") and said in error.message
    buffer.client.text_document_did_close(t.DidCloseTextDocumentParams(buffer.id))
    assert (await buffer.settled()).problems == []


async def test_explore_shows_a_schedule(buffer):
    await buffer.open(COUNTER.replace("seen, seen + 1)", "seen, seen + 2)")).settled()
    await buffer.click("explore")
    assert buffer.problems[-1].range.start.line == PROVE
    assert re.search(r"violation found.*line 8: ", buffer.problems[-1].message, re.S)


async def test_saving_a_module_checks_the_files_that_import_it(buffer):
    module = Buffer(buffer.client, buffer.path.with_name("sizes.py")).open("K = 1\n")
    await buffer.open(
        HEAD + 'from sizes import K\nprove("t", DCSL().lemma(n > K, n > 1), Z3())'
    ).settled()
    assert buffer.problems == []
    await module.edit("K = 0\n").save().settled()
    assert len(buffer.problems) == 1


async def test_a_check_is_restarted_cancelled_and_may_die(buffer):
    first = await buffer.open(ENDLESS).worker()
    second = await buffer.save().worker()
    await until(lambda: not is_running(first))
    token = list(buffer.client.progress_reports)[-1]
    buffer.client.window_work_done_progress_cancel(t.WorkDoneProgressCancelParams(token))
    await until(lambda: not is_running(second))
    os.kill(await buffer.save().worker(), 9)
    assert "killed by signal 9" in (await buffer.settled()).problems[0].message
    await buffer.edit(COUNTER).save().settled()
    assert buffer.problems == [] and (await buffer.titles())[0] == (PROVE, "counter: proved")


async def test_a_file_that_does_not_import_viewproof_is_not_run(buffer):
    await buffer.open("open(__file__ + '.ran', 'w')  # import viewproof\n").save().settled()
    assert await buffer.titles() == [] and not Path(f"{buffer.path}.ran").exists()


async def test_on_request_nothing_runs_before(cautious, tmp_path):
    buffer = Buffer(cautious, tmp_path / "p.py")
    await buffer.open(COUNTER + "open(__file__ + '.ran', 'w')\n").save().settled()
    assert not Path(f"{buffer.path}.ran").exists()
    await buffer.edit(buffer.text.replace("seen, seen + 1)", "seen, seen + 2)")).click("check")
    assert "this is a real bug" in buffer.problems[0].message
