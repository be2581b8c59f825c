"""The product's messages name commands and their flags. On a page they name what does the same there."""

import re

_INSTEAD = {
    r"ingest the file with --again( --replace)?( and)?": "add the file again with “Replace”, and",
    r"ingest the file with --replace": "add the file again with “Replace”",
    r"--again would deliver": "Adding it with “Replace” would deliver",
    r"--column THEIRS=OURS can": "A mapping of its headers can",
    r"--column": "the mapping",
    r"with --as COLUMN": "under “Time zone, decimals and layout”",
    r"--timezone": "the choice of time zone",
    r"--decimal": "the decimal mark",
    r"`semsettle check[^`]*` lists every finding": "Similar findings are summed up here",
    r"`semsettle (check|status)[^`]*`": "“What is missing”",
    r"`semsettle (run|resettle)`": "“Settle”",
    r"`semsettle ingest`": "“Files”",
    r"`semsettle explain`": "The report",
    r"`--table findings`": "The workbook",
}


def for_the_page(message: str) -> str:
    for command, words in _INSTEAD.items():
        message = re.sub(rf"(?<![\w-]){command}(?!\w)", words, message)
    return message
