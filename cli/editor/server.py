"""The language server: what starts and stops a worker, and what the editor is told."""

from __future__ import annotations

import asyncio
import contextlib
import importlib.metadata
import itertools
import os
import re
from collections.abc import AsyncIterator, Callable, Coroutine
from typing import Any

from lsprotocol import types as t
from pygls.lsp.server import LanguageServer
from pygls.uris import to_fs_path

from .documents import CANCEL, CHECK, EXPLORE, Document, Report
from .findings import Explored, Finding, Hovers, Lost, Request, Stated, Verdict
from .workers import Workers

_PROOF_FILE = re.compile(r"(^|[\r;])\ufeff?[ \t]*(from|import)[ \t]+viewproof\b", re.MULTILINE)
"""An editor gives us every Python file, and most of them must not be run."""


class Server(LanguageServer):
    def __init__(self, workers: Workers, *, on_request: bool, explore: bool) -> None:
        version = importlib.metadata.version("viewproof")
        super().__init__("viewproof", version, t.TextDocumentSyncKind.Full)
        self._workers, self._on_request, self._explore = workers, on_request, explore
        self._documents: dict[str, Document] = {}
        self._tokens = itertools.count()
        self.is_shut_down = False
        _listen(self)

    def configure(self, options: object) -> None:
        if isinstance(options, dict) and options.get("onRequest"):
            self._on_request = True

    def opened(self, uri: str) -> None:
        self.closed(uri)
        if uri.startswith("file:") and (path := to_fs_path(uri)):
            self._documents[uri] = Document(uri, path, self.workspace.position_codec)
            self.changed(uri)
            if not self._on_request and self.ours(uri):
                self.check(uri)

    def changed(self, uri: str) -> None:
        if document := self._documents.get(uri):
            edited = self.workspace.get_text_document(uri)
            document.text, document.version = edited.source.removeprefix("\ufeff"), edited.version
            if document.report or document.explored:
                self._publish(document)

    def saved(self, uri: str) -> None:
        """The open files that have read this one are checked again too."""
        path = os.path.realpath(to_fs_path(uri) or "")
        for document in () if self._on_request else self._documents.values():
            inputs = document.report.stated.inputs if document.report else []
            if self.ours(document.uri) and (
                document.uri == uri or path in map(os.path.realpath, inputs)
            ):
                self.check(document.uri)

    def closed(self, uri: str) -> None:
        self.cancel(uri)
        if self._documents.pop(uri, None):
            self.text_document_publish_diagnostics(t.PublishDiagnosticsParams(uri, []))

    def shut_down(self) -> None:
        self.is_shut_down = True
        for uri in self._documents:
            self.cancel(uri)

    def ours(self, uri: str) -> Document | None:
        document = self._documents.get(uri)
        return (
            document
            if document and (document.report or _PROOF_FILE.search(document.text))
            else None
        )

    def check(self, uri: str) -> None:
        if document := self._documents.get(uri):
            self._start(document, None, self._check(document, document.text))

    def explore(self, uri: str, theorem: str) -> None:
        if document := self._documents.get(uri):
            self._start(document, theorem, self._search(document, document.text, theorem))

    def cancel(self, uri: str) -> None:
        for task in self._documents[uri].tasks.values() if uri in self._documents else ():
            task.cancel()

    def _start(self, document: Document, key: str | None, work: Coroutine[Any, Any, None]) -> None:
        def ended(task: asyncio.Task[None]) -> None:
            if document.tasks.get(key) is task:
                del document.tasks[key]
                self._refresh()

        if key in document.tasks:
            document.tasks[key].cancel()
        document.tasks[key] = asyncio.create_task(work)
        document.tasks[key].add_done_callback(ended)

    def _refresh(self) -> None:
        able = self.client_capabilities.workspace
        if able and able.code_lens and able.code_lens.refresh_support and not self.is_shut_down:
            self.workspace_code_lens_refresh(None)

    def _publish(self, document: Document) -> None:
        found = t.PublishDiagnosticsParams(document.uri, document.diagnostics(), document.version)
        self.text_document_publish_diagnostics(found)
        self._refresh()

    @contextlib.asynccontextmanager
    async def _progress(self, title: str) -> AsyncIterator[Callable[[str, int], None]]:
        """The editor's button for cancelling stops the task that this is in."""
        able, task = self.client_capabilities.window, asyncio.current_task()
        if not (able and able.work_done_progress and task):
            yield lambda *_: None
            return
        progress, token = self.work_done_progress, f"viewproof-{next(self._tokens)}"
        creating = self.window_work_done_progress_create_async(
            t.WorkDoneProgressCreateParams(token)
        )
        await asyncio.shield(creating)
        progress.begin(token, t.WorkDoneProgressBegin(title, cancellable=True, percentage=0))
        progress.tokens[token].add_done_callback(lambda _: task.cancel())
        try:
            yield lambda text, percentage: progress.report(
                token, t.WorkDoneProgressReport(message=text, percentage=percentage)
            )
        finally:
            progress.end(token, t.WorkDoneProgressEnd())

    async def _check(self, document: Document, text: str) -> None:
        report = Report(text)
        async with (
            self._progress(f"checking {os.path.basename(document.path)}") as tell,
            contextlib.aclosing(
                self._workers.events(Request(document.path, text, self._explore))
            ) as events,
        ):
            async for event in events:
                match event:
                    case Stated():
                        report.stated = event
                    case Verdict():
                        report.verdicts[event.theorem] = event
                    case Lost():
                        report.stated.errors.append(Finding(0, "error", event.message))
                    case Hovers():
                        report.hovers += event.texts
                        continue
                if document.report is not report:
                    document.report, document.explored = report, {}
                names = list(report.stated.theorems)
                done = len(report.verdicts)
                tell(
                    [*names[done:], "causes, goals and outlines"][0], 100 * done // (len(names) + 1)
                )
                # The old errors stay until there is news, so that they do not flicker.
                if isinstance(event, Stated) and names and not event.errors:
                    self._refresh()
                else:
                    self._publish(document)

    async def _search(self, document: Document, text: str, theorem: str) -> None:
        request = Request(document.path, text, True, theorem)
        async with (
            self._progress(f"exploring {theorem}"),
            contextlib.aclosing(self._workers.events(request)) as events,
        ):
            async for event in events:
                if isinstance(event, Lost):
                    event = Explored(Finding(0, "error", event.message))
                if isinstance(event, Explored):
                    document.explored[theorem] = text, event.finding
                    self._publish(document)
                    summary = event.finding.message.partition("\n")[0]
                    self.window_show_message(t.ShowMessageParams(t.MessageType.Info, summary))


def _listen(server: Server) -> None:
    @server.feature(t.INITIALIZE)
    def initialize(params: t.InitializeParams) -> None:
        server.configure(params.initialization_options)

    @server.feature(t.SHUTDOWN)
    def shutdown(_: None = None) -> None:
        server.shut_down()

    @server.feature(t.TEXT_DOCUMENT_DID_OPEN)
    def opened(params: t.DidOpenTextDocumentParams) -> None:
        server.opened(params.text_document.uri)

    @server.feature(t.TEXT_DOCUMENT_DID_CHANGE)
    def changed(params: t.DidChangeTextDocumentParams) -> None:
        server.changed(params.text_document.uri)

    @server.feature(t.TEXT_DOCUMENT_DID_SAVE)
    def saved(params: t.DidSaveTextDocumentParams) -> None:
        server.saved(params.text_document.uri)

    @server.feature(t.TEXT_DOCUMENT_DID_CLOSE)
    def closed(params: t.DidCloseTextDocumentParams) -> None:
        server.closed(params.text_document.uri)

    @server.feature(t.TEXT_DOCUMENT_CODE_LENS)
    def lenses(params: t.CodeLensParams) -> list[t.CodeLens]:
        document = server.ours(params.text_document.uri)
        return document.lenses() if document else []

    @server.feature(t.TEXT_DOCUMENT_HOVER)
    def hover(params: t.HoverParams) -> t.Hover | None:
        document = server.ours(params.text_document.uri)
        return document.hover(params.position) if document else None

    kinds = [t.CodeActionKind.QuickFix, t.CodeActionKind.Source]

    @server.feature(t.TEXT_DOCUMENT_CODE_ACTION, t.CodeActionOptions(code_action_kinds=kinds))
    def actions(params: t.CodeActionParams) -> list[t.CodeAction]:
        if (document := server.ours(params.text_document.uri)) is None:
            return []
        offered = [*document.fixes(params.range), *document.commands(params.range)]
        return [one for one in offered if one.kind in (params.context.only or kinds)]

    @server.command(CHECK)
    def check(uri: str) -> None:
        server.check(uri)

    @server.command(EXPLORE)
    def explore(uri: str, theorem: str) -> None:
        server.explore(uri, theorem)

    @server.command(CANCEL)
    def cancel(uri: str) -> None:
        server.cancel(uri)
