"""The desk page in headless Chromium. One module, so that one service and one browser serve it."""

import json
import math
import subprocess

import pytest
from playwright.sync_api import expect

from tests.api.clients import client_with
from tests.support.desk import Desk, number
from tests.support.pages import ROOT
from tests.support.process import environment

SOFR = {"index": "USD-SOFR", "notional": 1e7}
PAYER = SOFR | {"side": "payer"}
BOND = {"maturity": "10Y", "coupon": 0.04, "frequency": "semiannual"}
# What each of the form's instruments means as it first stands.
TRADES = {
    "swaption": PAYER | {"expiry": "2Y", "tenor": "10Y", "fixed_rate": 0.04},
    "swap": PAYER | {"tenor": "10Y", "fixed_rate": 0.0375},
    "cap": SOFR | {"tenor": "5Y", "strike": 0.0375},
    "floor": SOFR | {"tenor": "5Y", "strike": 0.0375},
    "fra": PAYER | {"start": "6M", "end": "9M", "fixed_rate": 0.035},
    "bond": BOND | {"notional": 1e7},
    "bond_option": {"bond": BOND, "right": "call", "expiry": "1Y", "strike": 100, "notional": 1e7},
}
MARKUP = "<img src=x onerror=alert(1)>'$(echo no)"


def sample_market(desk, service):
    """The curve and the fit of the text on the page, by requests that the page has no part in."""
    _, *quotes = map(str.split, desk.page.input_value("#curve-table").splitlines())
    curve = {
        "type": "quotes",
        "valuation_date": "2026-03-16",
        "index": "USD-SOFR",
        "interpolation": "monotone_convex",
        "quotes": [{"type": kind, "tenor": at, "rate": number(r) / 100} for kind, at, r in quotes],
    }
    (_, *tenors), *rows = map(str.split, desk.page.input_value("#calibration-table").splitlines())
    volatilities = [
        {
            "instrument": PAYER | {"type": "swaption", "expiry": expiry, "tenor": tenor},
            "volatility": float(text) / 1e4,
            "volatility_type": "normal",
        }
        for expiry, *texts in rows
        for tenor, text in zip(tenors, texts, strict=True)
    ]
    request = {"curve": curve, "model": {"type": "hull_white"}, "quotes": volatilities}
    return curve, service.post("/v1/calibrations", json=request).json()


def shell(command, folder=None, **variables):
    variables = environment(no_proxy="127.0.0.1", **variables)
    return subprocess.check_output(["sh", "-c", command], cwd=folder, env=variables, text=True)


def test_it_opens_on_a_made_up_market_with_market_against_model(desk, service):
    expect(desk.page.locator("#made-up")).to_contain_text("quotes and volatilities are made up")
    expect(desk.page.locator(".panel .message")).to_have_count(0)
    _, fitted = sample_market(desk, service)
    figures = desk.figures("calibration")
    assert figures["Volatility"] == pytest.approx(1e4 * fitted["model"]["volatility"], abs=0.051)
    assert figures["Mean reversion"] == pytest.approx(
        100 * fitted["model"]["mean_reversion"], abs=0.0051
    )
    assert figures["RMS error"] == pytest.approx(1e4 * fitted["fit"]["rmse"], abs=0.0051)
    for shown, name in {"market": "market", "model": "model", "gap": "error"}.items():
        cells = map(number, desk.page.locator(f".grid .{shown}").all_text_contents())
        assert [*cells] == pytest.approx(
            [1e4 * q[name] for q in fitted["fit"]["quotes"]], abs=0.051
        )

    for model in desk.page.locator("#calibration-model option").all()[1:]:
        desk.page.select_option("#calibration-model", model.get_attribute("value"))
        desk.reaches("trade", "ready")
        expect(desk.page.locator("#trade .status")).to_contain_text(model.text_content())
        assert desk.figures("calibration")["RMS error"] != figures["RMS error"]


def test_each_instrument_shows_its_value_cash_flows_and_ladder(desk, service):
    curve, fitted = sample_market(desk, service)
    assert desk.page.locator("#trade-type option").count() == len(TRADES)
    for kind, terms in TRADES.items():
        desk.page.select_option("#trade-type", kind)
        book = {"instruments": [terms | {"type": kind}], "risk": ["delta"], "cash_flows": True}
        request = {"curve": curve, "model": fitted["model"], **book}
        answer = service.post("/v1/prices", json=request).json()
        (result,) = answer["results"]
        desk.reaches("trade", "ready")
        assert desk.figures("trade")["Value"] == pytest.approx(result["value"], abs=0.51), kind
        labels, deltas, _ = zip(*desk.rows("ladder"), strict=True)
        assert [*labels] == [bucket["label"] for bucket in answer["risk_buckets"]]
        assert [*map(number, deltas)] == pytest.approx(result["risk"]["delta"]["buckets"], abs=0.51)
        assert [(row[0], number(row[-1])) for row in desk.rows("flows")] == [
            (flow["payment_date"], pytest.approx(flow["present_value"], abs=0.51))
            for flow in result["cash_flows"]
        ]


def test_pasted_rates_are_drawn_and_priced_on(desk):
    desk.enter("trade", type="bond", maturity="2", coupon="0", notional="-2.5k")
    desk.page.evaluate("navigator.clipboard.writeText('years\\tzero rate\\n1\\t2,0\\n2\\t3,0')")
    desk.page.select_option("#curve-interpolation", "log_linear")
    desk.page.locator("#curve-table").select_text()
    desk.page.keyboard.press("Control+V")
    desk.reaches("trade", "ready")
    zero, forward = map(dict, desk.lines("curve"))
    assert [zero[0.5], zero[1.5], zero[2]] == pytest.approx([2, 4 / 1.5, 3])
    assert [forward[0.5], forward[1.5]] == pytest.approx([2, 4])
    assert desk.figures("trade")["Value"] == pytest.approx(-2500 * math.exp(-0.06), abs=5e-5)
    expect(desk.page.locator("#made-up")).to_have_text(
        "Sample market: the volatilities are made up"
    )


def test_an_upload_is_read_and_every_action_runs_as_curl(desk, service, tmp_path):
    content = (ROOT / "examples/files/par_yields.csv").read_text().encode("utf-16")
    name = "today's $HOME.csv"
    (tmp_path / name).write_bytes(content)
    desk.upload("curve", name, content)
    desk.enter("trade", id=MARKUP)
    desk.enter("simulation", paths="65536")
    desk.reaches("simulation", "ready")

    def answers(panel):
        return [json.loads(shell(command, tmp_path)) for command in desk.curl(panel)]

    curve, rates = answers("curve")
    assert curve["curve"]["points"][-1]["value"] == 0.0483
    shown = [number(row[-1]) for row in desk.rows("pillars")]
    assert shown == pytest.approx(
        [pillar["discount_factor"] for pillar in curve["pillars"]], abs=5e-7
    )
    assert desk.lines("curve")[1] == [[p["time"], 100 * p["forward_rate"]] for p in rates["points"]]
    quotes, fitted = answers("calibration")
    assert len(quotes["quotes"]) == 25
    assert desk.figures("calibration")["RMS error"] == round(1e4 * fitted["fit"]["rmse"], 2)
    value, risk = (answer["results"][0] for answer in answers("trade"))
    assert value["id"] == MARKUP
    assert desk.figures("trade")[f"Value of {MARKUP}"] == round(value["value"])
    assert desk.figures("trade")["Delta /bp"] == round(risk["risk"]["delta"]["total"])
    (simulated,) = answers("simulation")
    assert desk.figures("simulation")["Estimate"] == round(simulated["total"]["value"], 1)


def test_a_simulation_closes_in_on_the_closed_form_and_can_be_stopped(desk):
    estimates, exact, lows, highs = map(dict, desk.lines("simulation"))
    first, *_, last = estimates
    assert (first, last) == (2**10, 2**18)
    assert round(exact[last]) == desk.figures("trade")["Value"]
    width = highs[last] - lows[last]
    assert (highs[first] - lows[first]) / width == pytest.approx(math.sqrt(last / first), rel=0.25)
    assert abs(estimates[last] - exact[last]) < width
    assert desk.figures("simulation")["Standard error"] == pytest.approx(width / 4, abs=0.051)

    def hold_the_third(route):
        if route.request.post_data_json["method"]["paths"] < 4096:
            route.continue_()

    desk.page.route("**/v1/prices", hold_the_third)
    desk.enter("simulation", seed="7")
    expect(desk.page.locator("#simulation .status")).to_have_text("2,048 paths")
    desk.page.get_by_role("button", name="Stop").click()
    expect(desk.page.locator("#simulation .status")).to_have_text("Stopped")
    again = dict(desk.lines("simulation")[0])
    assert [*again] == [1024, 2048]
    assert again[first] != estimates[first]


def test_errors_appear_beside_their_field_and_go_when_it_is_put_right(desk):
    for panel, name, text, words in [
        ("trade", "tenor", "10X", "'10X' is not a time"),
        ("trade", "expiry", "2020-01-01", "before the valuation date"),
        ("trade", "fixed_rate", "3,5", "'3,5' is not a rate"),
        ("trade", "fixed_rate", "400", "This field is in percent"),
        ("trade", "notional", "1,5m", "'1,5m' is not an amount"),
        ("calibration", "table", "expiry 1Y 2Y\n1Y 90 9x", "'9x' is not a number"),
        ("curve", "date", "soon", "soon"),
    ]:
        control = desk.page.locator(f"#{panel}-{name}")
        good = control.input_value()
        desk.enter(panel, **{name: text})
        expect(desk.beside(panel, name)).to_contain_text(words)
        expect(control).to_have_attribute("aria-invalid", "true")
        desk.reaches(panel, "failed")
        desk.enter(panel, **{name: good})
        desk.reaches("trade", "ready")
        expect(desk.page.locator(".panel .message, [aria-invalid]")).to_have_count(0)

    desk.enter("trade", fixed_rate="40")
    expect(desk.beside("trade", "fixed_rate")).to_have_text(
        "It is read as a rate of 40%. Is that meant?"
    )
    desk.enter("curve", table="tenor,zero rate\n1Y,0.03\n30Y,0.04")
    expect(desk.beside("curve", "unit").get_by_text("may be 0.04% or 4%")).to_be_visible()
    desk.enter("curve", unit="decimal")
    desk.reaches("trade", "ready")
    assert [row[2] for row in desk.rows("pillars")] == ["3.0000", "4.0000"]
    expect(desk.page.locator("#curve summary")).to_have_text("File options Unit")


def test_an_edit_while_the_risk_is_awaited_leaves_the_value_out_of_date(desk):
    def hold_the_risk(route):
        if "risk" not in route.request.post_data_json:
            route.continue_()

    desk.page.route("**/v1/prices", hold_the_risk)
    with desk.page.expect_request(lambda request: '"risk"' in (request.post_data or "")):
        desk.enter("trade")
    with desk.page.expect_event("requestfailed"):
        desk.page.fill("#trade-tenor", "7Y")
    desk.page.evaluate("new Promise(requestAnimationFrame)")
    assert desk.page.get_attribute("#trade", "data-state") == "stale"
    expect(desk.page.locator("#trade .message")).to_have_count(0)


def test_users_text_is_never_markup(desk):
    desk.enter("trade", id=MARKUP)
    expect(desk.page.locator(".value dt")).to_have_text(f"Value of {MARKUP}")
    desk.upload("calibration", MARKUP, b"expiry,1Y,2Y\n1Y,90,`<b>x</b>`")
    expect(desk.page.locator("#calibration .file")).to_contain_text(MARKUP)
    expect(desk.beside("calibration", "table")).to_contain_text("<b>x</b>")
    expect(desk.page.locator("main img, main b")).to_have_count(0)
    attempt = "() => { try { document.body.innerHTML = '<b>' } catch (e) { return e.name } }"
    with desk.page.context.new_page() as other:  # The refusal is logged, which `tab` forbids.
        other.route("**/*.js", lambda route: route.abort())
        other.goto("/")
        assert other.evaluate(attempt) == "TypeError"


def test_old_figures_never_pass_for_current_ones(desk):
    value = desk.page.locator(".headline")
    desk.page.fill("#curve-date", "2026-03-17")
    expect(value).to_have_css("opacity", "0.3")
    desk.page.keyboard.press("Enter")
    desk.reaches("trade", "ready")
    expect(value).to_have_css("opacity", "1")
    desk.reaches("simulation", "stale")

    desk.page.route("**/v1/prices", lambda unanswered: None, times=1)
    desk.page.fill("#trade-id", "slow")
    with desk.page.expect_request("**/v1/prices"):
        desk.page.keyboard.press("Enter")
    with desk.page.expect_event("requestfailed"):
        desk.enter("trade", id="quick")
    desk.reaches("trade", "ready")
    assert "Value of quick" in desk.figures("trade")

    desk.page.route("**/v1/prices", lambda route: route.abort())
    desk.enter("trade")
    expect(desk.page.locator("#trade .message")).to_contain_text("The service did not answer")
    expect(value).to_have_css("opacity", "0.3")


def test_it_asks_for_the_key_when_one_is_needed(tab, redis_client):
    key = "a-key-of-some-length"
    keyed = client_with(redis_client, api_keys=key)

    def check_the_key(route):
        """A service with keys judges the header, and the warm one does the work."""
        answer = keyed.get("/v1/curves", headers=route.request.headers)
        if answer.is_success:
            route.continue_()
        else:
            route.fulfill(status=answer.status_code, body=answer.content)

    tab.route("**/v1/**", check_the_key)
    tab.goto("/")
    desk, dialog = Desk(tab), tab.get_by_role("dialog")
    dialog.get_by_role("button", name="Cancel").click()
    expect(tab.locator("#curve .message")).to_contain_text("needs a key")
    desk.enter("curve")
    dialog.get_by_label("API key").fill("another")
    tab.keyboard.press("Enter")
    expect(dialog).to_contain_text("does not know that key")
    dialog.get_by_label("API key").fill(key)
    tab.keyboard.press("Enter")
    desk.reaches("trade", "ready")

    tab.reload()
    desk.reaches("simulation", "ready")
    command = desk.curl("trade")[0]
    assert key not in command
    arguments = shell(f'curl() {{ printf "%s\\n" "$@"; }}; {command}', RATESMITH_API_KEY=key)
    assert f"Authorization: Bearer {key}" in arguments.splitlines()
    tab.get_by_role("button", name="Forget key").click()
    tab.reload()
    expect(dialog).to_be_visible()


def test_it_works_by_keyboard_and_fits_a_wide_screen_and_a_narrow_one(desk):
    before, keyboard = desk.figures("trade")["Value"], desk.page.keyboard
    keyboard.press("Alt+3")
    keyboard.press("Tab")
    keyboard.type("20,000,000")
    keyboard.press("Alt+4")
    keyboard.press("Control+Enter")
    desk.reaches("simulation", "ready")
    assert desk.figures("simulation")["Closed form"] == pytest.approx(2 * before, abs=1.1)

    assert desk.page.evaluate("document.documentElement.scrollHeight") == 900
    too_wide = "all => all.filter(e => e.scrollWidth > e.clientWidth).map(e => e.className)"
    for width in (1440, 1024):
        desk.page.set_viewport_size({"width": width, "height": 900})
        assert desk.page.locator("html, main, .scroll").evaluate_all(too_wide) == []
