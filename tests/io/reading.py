"""What the tests of the readers share."""

import io
import re

import openpyxl
import pytest

from rumorjax._io.read import read_network


def read(content, **options):
    """Reads text or bytes as a file without a name."""
    data = content.encode() if isinstance(content, str) else content
    return read_network(io.BytesIO(data), **options)


def weights_of(record):
    """Maps each stored (source, target) to its weight."""
    entries, labels = record.adjacency.tocoo(), record.labels.tolist()
    triples = zip(entries.row, entries.col, entries.data.tolist(), strict=True)
    return {(labels[a], labels[b]): weight for a, b, weight in triples}


def both_ways(*edges):
    """The `weights_of` an undirected graph, from (a, b) or (a, b, weight)."""
    weights = {(a, b): rest[0] if rest else 1 for a, b, *rest in edges}
    return weights | {(b, a): weight for (a, b), weight in weights.items()}


def notes_of(record):
    return " ".join(record.report.notes)


def workbook(**sheets):
    book, file = openpyxl.Workbook(), io.BytesIO()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(file)
    return file.getvalue()


def advised_columns(content, **options):
    """The `--columns A,B` that the refusal of a file offers, the first choice first."""
    with pytest.raises(ValueError) as refusal:
        read(content, **options)
    return re.findall(r"--columns (?!SOURCE)([\w.,]+\w)", str(refusal.value))
