"""The pages in headless Chromium."""

import shutil
from contextlib import contextmanager

import pytest
from playwright.sync_api import expect, sync_playwright

from streamer.services.web.render import link
from tests.support.followups import as_csv, night_of
from tests.support.viewed import FIELD, MARKUP, PLAIN, PLANETS, SITE, TOKEN, YOUNG_FIELD, served

pytestmark = pytest.mark.system

WIDTHS = {"phone": 360, "tablet": 768, "desk": 1280}
PATIENCE_MS = 120_000

# The lowest contrast of any text against the nearest painted background, as WCAG defines it.
LOWEST_CONTRAST = """() => {
  const pen = document.createElement("canvas").getContext("2d", {willReadFrequently: true});
  const rgba = colour => {
    pen.clearRect(0, 0, 1, 1); pen.fillStyle = colour; pen.fillRect(0, 0, 1, 1);
    return pen.getImageData(0, 0, 1, 1).data;
  };
  const linear = v => (v /= 255) <= 0.04045 ? v / 12.92 : ((v + 0.055) / 1.055) ** 2.4;
  const light = ([r, g, b]) => 0.2126 * linear(r) + 0.7152 * linear(g) + 0.0722 * linear(b) + 0.05;
  const behind = element => {
    const colour = rgba(getComputedStyle(element).backgroundColor);
    return colour[3] == 255 ? colour : behind(element.parentElement);
  };
  const hasText = element => [...element.childNodes].some(node => node.nodeType == 3 && node.data.trim());
  return Math.min(...[...document.querySelectorAll("body *")].filter(hasText).map(element => {
    const ratio = light(rgba(getComputedStyle(element).color)) / light(behind(element));
    return Math.max(ratio, 1 / ratio);
  }));
}"""


@pytest.fixture(scope="module")
def browser():
    program = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
    assert program, "these tests need Chromium on the PATH"
    expect.set_options(timeout=PATIENCE_MS)
    with sync_playwright() as playwright:
        # As people have it: Playwright would turn off the cache that Back draws on.
        yield playwright.chromium.launch(
            executable_path=program, ignore_default_args=["--disable-back-forward-cache"]
        )


@contextmanager
def visiting(browser, data_dir, width=WIDTHS["desk"], scheme="light", **web):
    """Fails on a dialog, an error in the console, or a request to anywhere but the server."""
    faults = []
    with served(data_dir, token=TOKEN, **web) as client:
        url, viewport = str(client.base_url), {"width": width, "height": 800}
        with browser.new_context(base_url=url, viewport=viewport, color_scheme=scheme) as context:
            context.set_default_timeout(PATIENCE_MS)
            page = context.new_page()
            page.on("dialog", lambda dialog: (faults.append(dialog.message), dialog.dismiss()))
            page.on("console", lambda line: line.type == "error" and faults.append(line.text))
            page.on(
                "request",
                lambda request: request.url.startswith((url, "data:")) or faults.append(request.url),
            )
            yield page
    assert faults == []


@pytest.mark.parametrize("screen", ["phone", "desk"])
def test_from_the_overview_to_a_verdict(browser, own, screen):
    note = "=cmd|'x' <script>alert(1)</script>\n../'; DROP TABLE alerts; --"
    with visiting(browser, own.data_dir, WIDTHS[screen]) as page:
        page.goto("/")
        page.get_by_role("link", name=MARKUP).click()
        expect(page.get_by_role("heading", level=1)).to_have_text(MARKUP)
        page.get_by_role("link", name="Sign in to record a verdict").click()
        page.get_by_label("Token").fill(TOKEN)
        page.get_by_role("button", name="Sign in").click()
        page.get_by_label("false positive").check()
        page.get_by_label("Note").fill(note)
        page.get_by_role("button", name="Record verdict").click()

        expect(page.locator(".banner")).to_contain_text("Retracted on")
        assert page.locator(".note").inner_text() == page.get_by_label("Note").input_value() == note
        expect(page.locator(".history .badge").first).to_have_text("retraction")
        page.get_by_role("link", name="Candidates", exact=True).click()
        expect(page.locator("tbody tr")).to_have_count(len(PLANETS) - 1)
        page.get_by_label("Status").select_option("retracted")
        page.get_by_role("button", name="Filter").click()
        expect(page.locator("tbody th")).to_have_text([MARKUP])


def test_back_shows_nothing_private_after_signing_out(browser, own):
    with visiting(browser, own.data_dir, private=True) as page:
        page.goto("/")
        page.get_by_label("Token").fill(TOKEN)
        page.get_by_role("button", name="Sign in").click()
        page.get_by_role("link", name="Candidates", exact=True).click()
        page.get_by_role("link", name=PLAIN).first.click()
        expect(page.get_by_role("heading", level=1)).to_have_text(PLAIN)
        page.get_by_role("button", name="Sign out").click()
        expect(page.get_by_role("heading", level=1)).to_have_text("Sign in")
        for earlier in ("star", "candidates"):
            page.go_back(wait_until="commit")
            assert page.evaluate("location.pathname") == "/sign-in"
            assert f"then=%2F{earlier}" in page.url


def test_sorting_finding_and_planning(browser, viewed):
    with visiting(browser, viewed.data_dir) as page:
        page.goto("/candidates")
        by_period = sorted(PLANETS, key=lambda star_id: viewed.truth[star_id].period_days)
        for order in (by_period, by_period[::-1]):
            page.get_by_role("link", name="Period (d)").click()
            expect(page.locator("tbody th")).to_have_text(order)

        page.get_by_label("Find a star").fill("j172359")
        page.keyboard.press("Enter")
        expect(page.get_by_role("heading", level=1)).to_have_text(PLAIN)

        page.get_by_role("link", name="Tonight").click()
        form = {"Latitude": SITE["lat"], "Longitude": SITE["lon"], "Evening": viewed.dates[-1], "Nights": 10}
        for label, value in form.items():
            page.get_by_label(label).fill(str(value))
        page.get_by_role("button", name="Show transits").click()
        expect(page.locator(".strip").first).to_be_visible()


def test_the_theme_follows_the_device_until_one_is_chosen(browser, viewed):
    with visiting(browser, viewed.data_dir, scheme="dark") as page:
        page.goto("/candidates")
        expect(page.locator("html")).to_have_css("color-scheme", "dark")
        page.get_by_role("button", name="Light").click()
        expect(page.locator("html")).to_have_css("color-scheme", "normal")
        page.emulate_media(color_scheme="light")
        page.get_by_role("button", name="Dark").click()
        expect(page.locator("html")).to_have_css("color-scheme", "dark")
        expect(page.get_by_role("heading", level=1)).to_have_text("Candidates")


@pytest.mark.parametrize(("screen", "scheme"), [("phone", "dark"), ("tablet", "light"), ("desk", "dark")])
def test_every_page_fits_the_screen_and_is_legible(browser, viewed, screen, scheme):
    addresses = [
        *("/", "/candidates", "/reference", "/quarantine", "/sign-in", "/find?text=S0000"),
        link("/tonight", **SITE, date=viewed.dates[-1], nights=5),
        *(link("/field", field_id=field_id) for field_id in (FIELD, YOUNG_FIELD)),
        *map(viewed.star_page, (PLAIN, viewed.of_kind("binary"), viewed.of_kind("quiet"))),
    ]
    with visiting(browser, viewed.data_dir, WIDTHS[screen], scheme) as page:
        for address in addresses:
            assert page.goto(address).ok
            assert page.evaluate("document.documentElement.scrollWidth") <= WIDTHS[screen], address
            assert page.evaluate(LOWEST_CONTRAST) >= 4.5, address


@pytest.mark.parametrize("screen", ["phone", "desk"])
def test_a_follow_up_is_uploaded_drawn_and_removed(browser, own, screen):
    name = f"{MARKUP} é.csv"
    with visiting(browser, own.data_dir, WIDTHS[screen]) as page:
        [row] = page.request.get(link("/api/v1/candidates", contains=PLAIN)).json()
        page.goto(own.star_page(PLAIN))
        page.get_by_role("link", name="Sign in to attach").click()
        page.get_by_label("Token").fill(TOKEN)
        page.get_by_role("button", name="Sign in").click()
        file = {"name": name, "mimeType": "text/csv", "buffer": as_csv(night_of(row, 20)).encode()}
        page.get_by_label("Light curve", exact=True).set_input_files(file)
        page.get_by_role("button", name="Attach").click()
        expect(page.get_by_role("heading", name=name)).to_be_visible()
        expect(page.get_by_text("It shows a transit").first).to_be_visible()
        assert page.evaluate("document.documentElement.scrollWidth") <= WIDTHS[screen]
        page.get_by_role("button", name="Remove").click()
        expect(page.get_by_text("No light curve has been attached")).to_be_visible()
