"""Workbooks of each kind, from rows of values. The texts #N/A and =1+1 are an error and a formula."""

import io
from datetime import date, datetime, time
from decimal import Decimal
from xml.sax.saxutils import escape

import openpyxl
import xlwt

from tests.readers.test_archive import zipped


class Raw(str):
    """A cell's own XML, for ods."""


def _saved(book):
    content = io.BytesIO()
    book.save(content)
    return content.getvalue()


def workbook(change=None, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    if change:
        change(book)
    return _saved(book)


def xls(**sheets):
    book = xlwt.Workbook()
    formats = {datetime: "yyyy-mm-dd hh:mm", date: "dd/mm/yyyy", time: "h:mm"}
    styles = {kind: xlwt.easyxf(num_format_str=code) for kind, code in formats.items()}
    for name, rows in sheets.items():
        sheet = book.add_sheet(name)
        for line, row in enumerate(rows):
            for at, value in enumerate(row):
                if value == "#N/A":
                    sheet.row(line).set_cell_error(at, "#N/A!")
                else:
                    style = styles.get(type(value), xlwt.Style.default_style)
                    sheet.write(line, at, xlwt.Formula(value[1:]) if value == "=1+1" else value, style)
    return _saved(book)


def _ods_cell(value):
    if isinstance(value, Raw) or value is None:
        return value or "<table:table-cell/>"
    if value == "=1+1":
        return '<table:table-cell table:formula="of:=1+1"/>'
    if isinstance(value, date):
        typed = f'"date" office:date-value="{value.isoformat()}"'
    elif isinstance(value, time):
        typed = f'"time" office:time-value="PT{value:%HH%MM%SS}"'
    elif isinstance(value, int | float | Decimal):
        typed = f'"float" office:value="{value}"'
    else:
        typed = (
            '"string" office:string-value="" calcext:value-type="error"' if value == "#N/A" else '"string"'
        )
    shown = "".join(f"<text:p>{escape(line)}</text:p>" for line in str(value).split("\n"))
    return f"<table:table-cell office:value-type={typed}>{shown}</table:table-cell>"


def ods(**sheets):
    rest = '<table:table-row table:number-rows-repeated="1048000"><table:table-cell/></table:table-row>'
    tables = "".join(
        f'<table:table table:name="{name}">'
        + "".join(f"<table:table-row>{''.join(map(_ods_cell, row))}</table:table-row>" for row in rows)
        + f"{rest}</table:table>"
        for name, rows in sheets.items()
    )
    content = f"<office:document-content><office:body>{tables}</office:body></office:document-content>"
    return zipped({"mimetype": "application/vnd.oasis.opendocument.spreadsheet", "content.xml": content})


WRITERS = (workbook, xls, ods)
