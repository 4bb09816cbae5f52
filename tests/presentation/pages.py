"""Helpers that read a written document by its structure, and not by its sentences."""

import html
import re
from pathlib import Path


def source_of(path):
    """Return a page's HTML without its style sheet and the data of its pictures."""
    return re.sub(r'<style>.*</style>| src="[^"]*"', "", Path(path).read_text("utf-8"), flags=re.S)


def text_in(source):
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", source)).split())


def section_of(path, name):
    """Return the HTML from the first section of this name to the next one at the top level."""
    rest = source_of(path).partition(f'data-section="{name}">')[2]
    return re.split(r'<section class="(?:level2|closing)|id="appendix"', rest)[0]


def table_rows(source):
    """Return the text of each cell, for each row of the tables' bodies."""
    rows = (re.findall(r"<td[^>]*>(.*?)</td>", row) for row in re.findall("<tr.*?</tr>", source))
    return [list(map(text_in, row)) for row in rows if row]


def row_verdicts(source):
    return re.findall(r'<tr data-verdict="(\w+)"', source)


def stated_verdict(path):
    """Return the verdict in the box at the head of a certificate."""
    return re.search(r'<section[^>]* data-verdict="(\w*)"', source_of(path))[1]


def verdict_colour(path):
    """Return the class of the box at the head of a document: good, caution or bad."""
    return re.search(r'<section class="verdict (\w+)', source_of(path))[1]


def printed_pages(browser, path, paper):
    """Return the number of pages that a document takes on this paper."""
    page = browser.new_page()
    page.goto(Path(path).resolve().as_uri())
    return len(re.findall(rb"/Type\s*/Page\b", page.pdf(format=paper)))
