"""Tables as plain text and as HTML, in which every cell stays text."""

from html import escape


def text_table(rows: list[list[str]]) -> str:
    """Align a header and its rows."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)


def html_summary(facts: dict[str, str], rows: list[list[str]]) -> str:
    """Make a table of facts about a fit, and one of its sources."""

    def cells(tag: str, texts: list[str]) -> str:
        start = f'<{tag} style="padding-right: 1.5em">'
        return "".join(f"{start}{escape(text)}</{tag}>" for text in texts)

    tables = [
        [cells("th", [name]) + cells("td", [text]) for name, text in facts.items()]
    ]
    if rows:
        tables.append([cells("th", rows[0]), *(cells("td", row) for row in rows[1:])])
    return "".join(
        '<table class="table table-sm" style="width: auto">'
        + "".join(f"<tr>{row}</tr>" for row in table)
        + "</table>"
        for table in tables
    )
