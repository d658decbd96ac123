"""A record that was saved as an Excel workbook is read as the text of its sheet."""

import re

_PARTS = re.compile(rb"xl/(?:workbook|worksheets/|_rels/|theme/|styles|sharedStrings)")


def is_workbook(data: bytes) -> bool:
    """Whether these first bytes belong to an XLSX file, and not to another zip."""
    return data.startswith(b"PK\x03\x04") and bool(_PARTS.search(data, 0, 8192))


def sheet_text(data: bytes, name: str) -> bytes:
    """The cells with tabs between them, so that a line's number is its row's."""
    from shakekit.tables.workbook import sheet_cells

    lines = ("\t".join(cell.replace("\n", " ") for cell in row) for row in sheet_cells(data, name))
    return "".join(line + "\n" for line in lines).encode()
