from pipeline.rules.starts.clauses import LINES, QUANTITIES, VERSIONS


def table(header, rows):
    lines = [" | ".join(["", *map(str, cells), ""]).strip() for cells in (header, *rows)]
    return "\n".join([lines[0], "|---" * len(header) + "|", *lines[1:]])


def lines_table():
    def cells(line):
        versions = "all" if line.versions == VERSIONS else ", ".join(f"`{each}`" for each in line.versions)
        outcome = (
            f"{'paid' if line.paid else 'not paid'}: `{line.reason}`" if line.reason else "blocks the day"
        )
        return line.number, line.wording, versions, outcome, line.mark or ""

    return table(("Line", "Case", "Versions", "Outcome and `reason`", "Mark"), map(cells, LINES))


def quantities_table():
    rows = ((each.name, each.text, each.clause, each.mark) for each in QUANTITIES)
    return table(("Name", "Is", "Clause", "Mark"), rows)


def test_the_page_on_starts_has_the_stages_own_declarations(request):
    page = (request.config.rootpath / "docs" / "starts.md").read_text(encoding="utf-8")

    assert lines_table() in page
    assert quantities_table() in page
