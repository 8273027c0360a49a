import sys

import pytest


def _forget():
    """Empty the caches of the kernel and the theories."""
    folders = ("viewproof.kernel.", "viewproof.theories.")
    for name, module in list(sys.modules.items()):
        for value in list(vars(module).values()) if name.startswith(folders) else ():
            for member in vars(value).values() if isinstance(value, type) else [value]:
                getattr(member, "cache_clear", lambda: None)()


class _Sabotage(pytest.MonkeyPatch):
    """What the sound code has worked out must not hide a sabotage, nor the other way round."""

    def setattr(self, *arguments):
        super().setattr(*arguments)
        _forget()

    def undo(self):
        super().undo()
        _forget()


@pytest.fixture
def sabotage():
    with _Sabotage.context() as patch:
        yield patch


def pytest_terminal_summary(terminalreporter):
    """Print the counts that each campaign recorded."""
    reports = [r for kind in ("passed", "failed") for r in terminalreporter.stats.get(kind, [])]
    for report in sorted(reports, key=lambda report: report.nodeid):
        for key, counts in report.user_properties:
            if key == "counts":
                listed = "; ".join(f"{count} {what}" for what, count in sorted(counts.items()))
                terminalreporter.write_line(f"{report.nodeid.partition('::')[2]}: {listed}")
