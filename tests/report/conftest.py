import pytest

from tests.chromium import chromium
from tests.report.made_up import troubled
from tests.report.reader import Reader
from ventsync.report.page import render


@pytest.fixture(scope="module")
def browser():
    with chromium() as started:
        yield started


@pytest.fixture
def open_report(browser, tmp_path):
    """Opens a page's text or file. Any request, error or warning that it causes fails the test."""
    readers = []

    def open_page(page, **options):
        if isinstance(page, str):
            path = tmp_path / f"report-{len(readers)}.html"
            path.write_text(page, "utf-8")
            page = path
        readers.append(Reader(browser, page, **options))
        return readers[-1]

    yield open_page
    for reader in readers:
        reader.page.context.close()
        assert reader.complaints == []


@pytest.fixture(scope="session")
def troubled_page():
    return render(troubled(label='=Bed "4", <b>east</b>'))


@pytest.fixture
def reader(open_report, troubled_page):
    """The made-up recording, open at the missed effort at 310 s."""
    opened = open_report(troubled_page)
    opened.page.click("text=See its waveforms")
    return opened
