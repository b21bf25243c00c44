"""The built site in a real browser, without a network. `make test` builds it first."""

import os
import re
from pathlib import Path
from urllib.parse import unquote

import pytest

from tests.samples import ROOT

pytestmark = pytest.mark.slow

SITE = ROOT / "site/html"
PAGES = [
    page
    for page in sorted(SITE.rglob("*.html"))
    if not any(part.startswith("_") for part in page.relative_to(SITE).parts)
]
FAULTS = """() => {
  const all = (selector) => [...document.querySelectorAll(selector)];
  const outputs = all(".cell_output").map((output) => output.textContent);
  return [
    ...all("mjx-merror, [data-mjx-error]").map((e) => `formula: ${e.textContent}`),
    ...all(".math mjx-mtext[style*='red']").map(() => "formula: an unknown command"),
    ...all(".math").filter((e) => !e.querySelector("mjx-container")).map(() => "formula: not set"),
    ...all("div.math")
      .filter((e) => e.querySelector("mjx-math")?.getBoundingClientRect().width > e.clientWidth + 1)
      .map((e) => `formula: too wide, ${e.textContent.slice(0, 60)}`),
    ...outputs.filter((text) => /Box\\(children=|Slider\\(value=/.test(text)).map(() => "widget"),
    ...outputs.filter((text) => /dtype: /.test(text)).map((text) => `raw table: ${text}`),
    ...all(".cell_output td").filter((e) => e.textContent.endsWith("...")).map(() => "cut table"),
    ...all("article img")
      .filter((image) => image.alt.split(" ").length < 5 || !image.naturalWidth)
      .map((image) => `image: ${image.src}`),
    ...all("article img")
      .filter((image) => image.checkVisibility() && image.width < 300)
      .map((image) => `small: ${image.src}`),
    // Notebooks draw text of 9 points at 110 dots an inch, so this much shrinking leaves it 6.5 px.
    ...all(".cell_output img")
      .filter((image) => image.checkVisibility() && image.width < 0.45 * image.naturalWidth)
      .map((image) => `tiny text: ${image.alt}`),
    ...all("article img")
      .filter((image) => image.closest("a")?.href !== image.src)
      .map((image) => `no tap: ${image.src}`),
    ...(document.documentElement.scrollWidth > innerWidth + 1 ? ["wider than the window"] : []),
  ];
}"""


@pytest.fixture(scope="module", autouse=True)
def _site_is_built():
    if not PAGES:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("needs `make docs`")


@pytest.fixture
def sliders(tab):
    """The sliders' page without its map, which is slow to draw."""
    tab.route("**/map.html", lambda route: route.abort())
    tab.goto((SITE / "docs/play.html").as_uri())
    return tab


def faults(tab, page):
    tab.errors.clear()
    tab.goto(page.as_uri())
    tab.evaluate("async () => { await window.MathJax?.startup?.promise }")
    return tab.errors + tab.evaluate(FAULTS)


def test_no_page_has_a_fault(tab):
    found = {str(page.relative_to(SITE)): faults(tab, page) for page in PAGES}
    assert len(found) > 40
    assert {page: errors for page, errors in found.items() if errors} == {}


@pytest.mark.parametrize(
    ("old", "new", "fault"),
    [
        (r"\end{cases}", r"\end{cases} \tag{14}", "formula"),
        (r"\omega_1", r"\omegga_1", "formula"),
        ("</article>", "<script>missing()</script></article>", "script"),
        ("</head>", "<style>article img { width: 299px !important }</style></head>", "small"),
        ("</article>", '<p class="cell_output">VBox(children=())</p></article>', "widget"),
    ],
)
def test_a_broken_page_is_noticed(tab, tmp_path, old, new, fault):
    page = SITE / "notebooks/02_station_selection.html"
    text = page.read_text(encoding="utf-8").replace(
        "<head>", f'<head><base href="{page.as_uri()}">'
    )
    (broken := tmp_path / "broken.html").write_text(text.replace(old, new), encoding="utf-8")
    assert {error.split(":")[0] for error in faults(tab, broken)} == {fault}


def test_the_sliders_give_the_papers_prices(sliders):
    assert "S1 asks 0.2692 and S2 0.2817" in sliders.inner_text("#verdict")  # Fig. 11
    drawn = [sliders.inner_html(drawing) for drawing in ("#split", "#responses")]
    sliders.fill("input[name=x2]", "6")
    assert "S1 asks 0.2775 and S2 0.2733" in sliders.inner_text("#verdict")  # Fig. 13
    assert not {sliders.inner_html("#split"), sliders.inner_html("#responses")} & set(drawn)
    sliders.fill("input[name=x2]", "0")
    sliders.fill("input[name=p_min]", "0")
    assert "random prices" in sliders.inner_text("#verdict")


def test_after_back_the_numbers_are_those_of_the_sliders(sliders):
    sliders.fill("input[name=x2]", "6")
    sliders.click("article a[href$='03_pricing.html']")
    sliders.go_back()
    assert sliders.input_value("input[name=x2]") == "6"
    sliders.wait_for_selector("#verdict:has-text('S1 asks 0.2775')", timeout=5000)  # Fig. 13


def test_the_starting_best_responses_fill_their_plot(sliders):
    frame, first, second = (
        path.bounding_box() for path in sliders.locator("#responses path").all()
    )
    assert first["height"] > 0.9 * frame["height"]
    assert second["width"] > 0.9 * frame["width"]


def test_a_search_for_merger_shows_the_guide_among_the_first(tab):
    tab.goto((SITE / "search.html").as_uri() + "?q=merger")
    tab.wait_for_selector("ul.search li:nth-child(3)")
    assert "Your own market" in tab.locator("ul.search li > a").all_inner_texts()[:3]


@pytest.mark.parametrize("query", ["Fig.+11", "Figure+11", "Fig.+7", "fig+4"])
def test_a_search_for_a_figure_leads_to_it(tab, query):
    tab.goto((SITE / "search.html").as_uri() + f"?q={query}", wait_until="commit")
    link = tab.wait_for_selector("ul.search li > a").get_attribute("href")
    assert re.fullmatch(rf"figures/README.html.*#fig-{query.split('+')[1]}", link)


def test_every_link_within_the_site_leads_somewhere():
    if not PAGES:
        pytest.skip("needs `make docs`")
    pages = [*PAGES, *SITE.glob("_modules/**/*.html")]
    texts = {page: page.read_text(encoding="utf-8") for page in pages}
    dead = []
    for page, text in texts.items():
        for link in set(re.findall(r'<a [^>]*?href="(?!\w+:)([^"]+)"', text)):
            path, _, anchor = unquote(link).partition("#")
            target = Path(os.path.normpath(page.parent / path)) if path else page
            if not target.exists() or (anchor and f'id="{anchor}"' not in texts[target]):
                dead.append(f"{page.name}: {link}")
    assert dead == []


def test_the_maps_text_can_be_read_on_a_phone(tab):
    tab.goto((SITE / "docs/play.html").as_uri())
    frame = tab.frames[1]
    frame.wait_for_selector(".gtitle")
    assert frame.evaluate("innerWidth") <= 390  # so nothing shrinks it
    title = frame.evaluate("document.querySelector('.gtitle').getBoundingClientRect().toJSON()")
    assert 0 <= title["left"] < title["right"] <= frame.evaluate("innerWidth")
    assert re.search(r"price: 0\.\d+ per kWh", frame.evaluate("map.data[1].text[0]"))


def test_the_map_zooms(tab):
    tab.goto((SITE / "_static/map.html").as_uri())
    width = "() => { const [a, b] = map._fullLayout.xaxis.range; return b - a }"
    before = tab.evaluate(width)
    tab.click("[data-title='Zoom in']")
    assert tab.evaluate(width) < 0.9 * before


def test_a_notebook_downloads_as_it_is(tab):
    tab.goto((SITE / "notebooks/01_model.html").as_uri())
    target = SITE / "notebooks" / tab.get_attribute(".download-notebook a", "href")
    assert target.read_bytes() == (ROOT / "notebooks/01_model.ipynb").read_bytes()
