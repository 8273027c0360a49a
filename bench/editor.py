"""How soon the language server answers an edit, and its memory over 200 edits. It needs Linux."""

import json
import os
import re
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

STACK = (Path(__file__).parent.parent / "proofs/rgsep/treiber_stack.py").read_text(encoding="utf-8")
LEMMA = """\
from viewproof.dsl import *
from viewproof.tactics import *
from viewproof.theories import DCSL
x = Variable("x{0}", Int)
prove("t{0}", DCSL().lemma(x > {0}, x > 100), Z3())
"""


class Editor:
    def __init__(self, folder):
        self.server = subprocess.Popen(
            [sys.executable, "-m", "viewproof", "lsp"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | {"XDG_CACHE_HOME": folder},
        )
        self.file = {"uri": Path(folder, "p.py").as_uri(), "version": 0}
        able = {"window": {"workDoneProgress": True}}
        self.send(id=0, method="initialize", params={"capabilities": able, "processId": None})
        opened = self.file | {"languageId": "python", "text": ""}
        self.send(method="textDocument/didOpen", params={"textDocument": opened})

    def send(self, **message):
        body = json.dumps({"jsonrpc": "2.0", **message}).encode()
        self.server.stdin.write(b"Content-Length: %d\r\n\r\n%b" % (len(body), body))
        self.server.stdin.flush()

    def receive(self):
        header = b"".join(iter(self.server.stdout.readline, b"\r\n"))
        return json.loads(self.server.stdout.read(int(re.search(rb"\d+", header)[0])))

    def save(self, text):
        """The seconds until the first diagnostics and until the last, and those."""
        change = {"textDocument": self.file, "contentChanges": [{"text": text}]}
        self.send(method="textDocument/didChange", params=change)
        self.send(method="textDocument/didSave", params={"textDocument": self.file})
        start, times, found = time.perf_counter(), [], None
        while True:
            message = self.receive()
            if message.get("method") == "window/workDoneProgress/create":
                times.clear()
                self.send(id=message["id"], result=None)
            elif message.get("method") == "textDocument/publishDiagnostics":
                times.append(time.perf_counter() - start)
                found = message["params"]["diagnostics"]
            elif message.get("params", {}).get("value", {}).get("kind") == "end":
                return times[0], times[-1], found

    def megabytes(self):
        """Of the server and all its descendants."""
        processes, total = [self.server.pid], 0
        for process in processes:
            for children in Path(f"/proc/{process}/task").glob("*/children"):
                processes += children.read_text().split()
            pages = Path(f"/proc/{process}/statm").read_text().split()[1]
            total += int(pages) * os.sysconf("SC_PAGE_SIZE")
        return total / 1e6


def main(editor):
    editor.save(STACK)
    edits = {
        "a command is added": ("n << nxt[t],", "n << nxt[t], Assert(v + {0} > v),", False),
        "a hint is wrong": ("AUTO()", "AUTO(look=LP(when=t != null))", True),
    }
    for title, (old, new, fails) in edits.items():
        if old not in STACK:
            sys.exit(f"{title}: the file has no {old}")
        runs = [editor.save(STACK.replace(old, new.format(k))) for k in range(1, 6)]
        if any(bool(found) != fails for _, _, found in runs):
            sys.exit(f"{title}: {runs}")
        first, last = (statistics.median(run[k] for run in runs) for k in (0, 1))
        print(f"{title}: the verdict after {first:.2f} s, and all of it after {last:.2f} s")
    for number in range(201):
        _, _, found = editor.save("\n" * number + LEMMA.format(number))
        if [one["range"]["start"]["line"] for one in found] != [number + 4] * (number < 100):
            sys.exit(f"edit {number}: {found}")
        if number % 100 == 0:
            time.sleep(1)
            print(f"after {number} edits: {editor.megabytes():.1f} MB")
    editor.send(id=1, method="shutdown")
    editor.send(method="exit")
    editor.server.wait(10)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Editor(scratch))
