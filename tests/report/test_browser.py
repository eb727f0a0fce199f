"""The report in headless Chromium. Every test also fails on a console error or a request."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from playwright.sync_api import sync_playwright
from report_cases import AWKWARD, case, only_figures, undrawn, with_data

from ddtlcm_jax.report.page.html import fragment, render

ROWS = "#profile-table tbody tr:visible"
# Text that leaves its figure, or runs into other text.
ILLEGIBLE = """[...document.querySelectorAll('svg')].flatMap(svg => {
    const whole = svg.getBoundingClientRect(), by = 2.5 * whole.width / svg.viewBox.baseVal.width;
    const meet = (a, b) => Math.min(a.right, b.right) - Math.max(a.left, b.left) > by
        && Math.min(a.bottom, b.bottom) - Math.max(a.top, b.top) > by;
    const texts = [...svg.querySelectorAll('text')];
    const boxes = texts.map(text => text.getBoundingClientRect());
    return texts.filter((_, i) => boxes[i].left < whole.left - by
        || boxes[i].right > whole.right + by || boxes.some((box, j) => j < i && meet(boxes[i], box))
    ).map(text => text.textContent);
})"""


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        names = ("chromium", "chromium-browser", "google-chrome")
        found = [*map(shutil.which, names), playwright.chromium.executable_path]
        path = next((path for path in found if path and Path(path).exists()), None)
        if path is None:
            pytest.skip("Chromium is not installed")
        yield playwright.chromium.launch(executable_path=path)


@pytest.fixture
def visit(browser, tmp_path):
    page, file = browser.new_page(), tmp_path / "report.html"
    faults = []
    page.on("console", lambda message: faults.append(message.text))
    page.on("pageerror", lambda error: faults.append(str(error)))
    page.on("request", lambda sent: sent.url == file.as_uri() or faults.append(sent.url))

    def load(text):
        file.write_text(text, encoding="utf-8")
        page.goto(file.as_uri())
        return page

    load.faults = faults
    yield load
    page.close()
    assert faults == []


def column(page, n, rows=ROWS):
    return page.locator(f"{rows} td:nth-child({n})").all_inner_texts()


def test_errors_and_requests_are_noticed(visit):
    visit('<img src="absent.png"><script>undefinedName</script>')
    assert any("absent.png" in fault for fault in visit.faults)
    assert any("undefinedName" in fault for fault in visit.faults)
    visit.faults.clear()


@pytest.mark.parametrize(
    ("name", "kinds"),  # the figures that set each apart; test_names_stay_text has a whole page
    [
        ("one class", "profiles variances"),
        ("selected", "selection"),
        ("rival modes", "rank"),
        ("one draw", "profiles patterns tree checks trace rank"),
        ("stacked", "profiles patterns"),
    ],
)
def test_the_page_loads_cleanly_and_fits_a_phone(visit, name, kinds):
    with only_figures(*kinds.split()):
        page = visit(render(case(name)))
    assert page.evaluate(ILLEGIBLE) == []
    page.set_viewport_size({"width": 400, "height": 800})
    assert page.evaluate("document.documentElement.scrollWidth") <= 400


def test_text_that_runs_into_other_text_is_noticed(visit):
    page = visit('<svg viewBox="0 0 300 150"><text y="20">one</text><text y="24">two</text></svg>')
    assert page.evaluate(ILLEGIBLE) == ["two"]


def test_sorting(visit):
    result = case("plain")
    page, second = visit(undrawn(result)), result.draws.theta[:, :, 1, 1::2].mean(axis=(0, 1))
    falling = [f"item{j + 1}" for j in np.argsort(-second)]
    heading = page.locator("#profile-table").get_by_role("button", name="Class 2")
    heading.click()
    assert column(page, 1) == falling
    heading.press("Enter")
    assert column(page, 1) == falling[::-1]
    page.locator("#profile-table").get_by_role("button", name="Item").click()
    assert column(page, 1) == [f"item{j + 1}" for j in range(12)]  # item10 comes after item9
    assert page.locator("[aria-sort]").count() == 1


def test_items_sort_by_missing_cells(visit):
    result = case("stacked")
    page = visit(undrawn(result))
    page.get_by_role("button", name="Missing cells").click()
    counts = [int(text.split()[0]) for text in column(page, 4, "#item-table tbody tr")]
    assert counts == sorted((result.data.codes < 0).sum(axis=0), reverse=True)


def test_filtering(visit):
    membership = case("plain").data.membership.copy()
    membership[0, 2] = True  # item1 is in two groups
    page = visit(undrawn(with_data(case("plain"), membership=membership)))
    page.get_by_label("Find").fill("ITEM1")
    assert column(page, 1) == ["item1", "item10", "item11", "item12"]
    assert page.inner_text("output") == "4 of 12 rows"
    page.get_by_label("Find").fill("")
    page.select_option("select", label="group3")
    assert column(page, 1) == ["item1", "item9", "item10", "item11", "item12"]
    page.get_by_label("Find").fill("(.*")
    assert column(page, 1) == []


def test_hovering_shows_the_item_its_estimate_and_its_interval(visit):
    result = case("plain")
    with only_figures("profiles"):
        page, draws = visit(render(result)), result.draws.theta[:, :, 0, 9].astype(float)
    lower, upper = np.quantile(draws, [0.025, 0.975])
    figure = page.locator("#profile-figure")
    figure.scroll_into_view_if_needed()
    item, row = (figure.get_by_text(x, exact=True).bounding_box() for x in ("item5", "Class 1"))
    page.mouse.move(item["x"] + item["width"] / 2, row["y"] + row["height"])
    assert page.inner_text("#tooltip").splitlines() == [
        "item5",
        "Class 1 · group2",
        f"1: {draws.mean():.2f} (95% interval {lower:.2f} to {upper:.2f})",
    ]
    page.hover("h1")
    assert page.is_hidden("#tooltip")


def test_names_stay_text(visit):
    page = visit(render(case("awkward")))
    assert page.locator("b, i, u, s, q, em").count() == 0
    assert set(column(page, 1)) == set(AWKWARD)
    drawn = " ".join(page.locator("#pattern-figure text").all_text_contents())
    assert [name for name in AWKWARD if name not in drawn] == []
    assert page.evaluate(ILLEGIBLE) == []
    page.locator("#profile-figure .tip").nth(2 * 3).hover()
    assert page.inner_text("#tooltip").startswith("<b>fish</b> & chips")
    page.get_by_label("Find").fill("</script>")
    assert set(column(page, 1)) == {"</script><i>"}


@pytest.mark.filterwarnings("error")
def test_letters_that_no_installed_font_has_are_left_to_the_browser(visit):
    labels = ("白米饭", "ข้าวผัด", "tea\x00time", "\N{GREEN APPLE}")
    page = visit("<meta charset=utf-8>" + fragment(with_data(case("one class"), labels=labels)))
    drawn = set(page.locator("svg text").all_text_contents())
    assert {*labels[:2], "tea time", labels[3]} <= drawn


def test_printing_cuts_nothing_off(visit):
    with only_figures("profiles", "patterns", "branches"):
        page = visit(render(case("crowded")))
    assert page.evaluate(ILLEGIBLE) == []
    page.emulate_media(media="print")
    page.set_viewport_size({"width": 680, "height": 1000})  # A4, less its margins
    clipped = """[...document.querySelectorAll('.frame, html')].filter(x =>
        x.scrollWidth > x.clientWidth + 1 || x.matches('.long') && x.scrollHeight > x.clientHeight
    ).map(x => x.firstElementChild.id || x.tagName)"""
    assert page.evaluate(clipped) == []
    assert page.is_hidden("nav")


def test_the_fragment_leaves_its_notebook_alone(visit):
    outside = "<meta charset=utf-8><table><tr><td id=cell>x</table><p id=text>y</p>"
    styles = """['cell', 'text'].map(id => getComputedStyle(document.getElementById(id)))
        .map(style => [style.font, style.color, style.padding, style.margin, style.border,
            style.strokeLinejoin])"""
    before = visit(outside).evaluate(styles)
    page = visit(outside + fragment(case("awkward")))
    assert page.evaluate(styles) == before
    assert page.locator("b, i, u, s, q, em").count() == 0
    assert page.is_visible("svg")
