"""What Windows and spreadsheets do to a file. Each takes its text and name, and gives bytes."""

import csv
import io
import re

_NUMBER = re.compile(r"[-+]?\d*\.\d+(e[-+]?\d+)?", re.I)


def _cells(text, name, split_at_blanks):
    if split_at_blanks and name.lower().endswith(("p", ".ts")):
        return [line.split() for line in text.splitlines()]
    return list(csv.reader(io.StringIO(text), delimiter=";" if ";" in text else ","))


def _sheet(
    separator, decimal_mark=".", *, title=False, split_at_blanks=True, encoding="utf-8", **options
):
    def save(text, name):
        rows = _cells(text, name, split_at_blanks)
        if title:
            rows = [["Chamber 2, day 3"], [], *rows[:-2], [], *rows[-2:], [], []]
        width, file = max(map(len, rows)), io.StringIO()
        table = csv.writer(file, delimiter=separator, **options)
        for row in rows:
            cells = [c.replace(".", decimal_mark) if _NUMBER.fullmatch(c) else c for c in row]
            table.writerow(cells + [""] * (width - len(row)))
        return file.getvalue().encode(encoding)

    return save


RESAVINGS = {
    "as it was": lambda text, _: text.encode(),
    "byte-order mark and CRLF": lambda text, _: text.replace("\n", "\r\n").encode("utf-8-sig"),
    "Latin-1": lambda text, _: text.encode("latin-1"),
    "UTF-16 with tabs": _sheet("\t", encoding="utf-16"),
    "tabs and decimal commas": _sheet("\t", ","),
    "commas": _sheet(","),
    "opened as CSV, whatever it was": _sheet(",", split_at_blanks=False),
    "semicolons and decimal commas": _sheet(";", ",", encoding="cp1252"),
    "quoted decimal commas": _sheet(",", ","),
    "every cell quoted": _sheet(",", quoting=csv.QUOTE_ALL),
    "title and empty rows": _sheet(";", title=True),
}
