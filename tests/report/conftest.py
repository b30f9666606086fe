import shutil

import pytest

from .pages import BROWSERS


@pytest.fixture(scope="module")
def browser():
    program = next(filter(None, map(shutil.which, BROWSERS)), None)
    if program is None:
        pytest.skip("the report's pages need Chromium")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as driver, driver.chromium.launch(executable_path=program) as launched:
        yield launched


@pytest.fixture
def visit(browser):
    """Opens a report, which must then make no request and say nothing on the console."""
    context = browser.new_context(viewport={"width": 1366, "height": 768}, offline=True)
    context.set_default_timeout(15_000)
    trouble, opened = [], set()

    def call(path):
        page = context.new_page()
        opened.add(url := path.resolve().as_uri())
        page.on("request", lambda request: request.url in opened or trouble.append(request.url))
        page.on("console", lambda message: trouble.append(message.text))
        page.on("pageerror", lambda error: trouble.append(error.message))
        page.on("dialog", lambda dialog: (trouble.append(dialog.message), dialog.dismiss()))
        page.goto(url)
        return page

    yield call
    context.close()
    assert trouble == []
