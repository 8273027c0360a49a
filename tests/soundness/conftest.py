def pytest_terminal_summary(terminalreporter):
    """Print the counts that each campaign recorded."""
    reports = [r for kind in ("passed", "failed") for r in terminalreporter.stats.get(kind, [])]
    for report in sorted(reports, key=lambda report: report.nodeid):
        for key, counts in report.user_properties:
            if key == "counts":
                listed = "; ".join(f"{count} {what}" for what, count in sorted(counts.items()))
                terminalreporter.write_line(f"{report.nodeid.partition('::')[2]}: {listed}")
