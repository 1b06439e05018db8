"""The Holter report, with clicks and keys in a real browser."""

import re

import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import sync_playwright

from ecglens.datasets.simulate import simulate_patient
from ecglens.holter.report import packing
from ecglens.holter.report.groups import group_shapes
from tests.support import browser_path, cli

HOSTILE = "=1+<img src=x onerror=document.title='run'><!--<script>"


def analyzed(folder):
    signal = simulate_patient("arr", 300, 0).signals[:, 0]
    pd.DataFrame({"time": np.arange(len(signal)) / 250, HOSTILE: signal}).to_csv(folder / f"{HOSTILE}.csv", index=False)
    assert cli("analyze", folder / f"{HOSTILE}.csv", "--out", folder).exit_code == 0
    return next(folder.glob("*/report.html"))


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    return analyzed(tmp_path_factory.mktemp("report"))


@pytest.fixture(scope="module")
def browser():
    flags = ["--disable-background-networking", "--host-resolver-rules=MAP * ~NOTFOUND", "--no-proxy-server"]
    with sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=browser_path(), args=flags)


@pytest.fixture
def page(browser, report):
    page, faults = browser.new_page(), []
    page.on("pageerror", lambda error: faults.append(error))
    page.on("console", lambda message: faults.append(message.text))
    page.goto(report.as_uri())
    yield page
    page.close()
    assert faults == []


def view(page, key="at"):
    return float(page.get_attribute("#paper-view", f"data-{key}"))


def times_of(report, label):
    return pd.read_csv(report.with_name("beats.csv")).query("label == @label")["time_s"].to_numpy()


def test_names_stay_text_and_nothing_is_loaded(page, report):
    assert page.title().startswith(HOSTILE) and not page.query_selector("img")
    assert "not a medical device" in page.inner_text("body") and "Ventricular ectopic: a typical beat" in page.content()
    assert not re.search(r'(href|src)="|url\((?!#)', report.read_text())


def test_keys_step_through_the_findings_and_back(page, report):
    beats, episodes = times_of(report, "V"), pd.read_csv(report.with_name("episodes.csv"))
    for key, expected in (("v", beats[0]), ("v", beats[1]), ("Shift+V", beats[0]), ("Shift+V", beats[-1])):
        page.keyboard.press(key)
        assert view(page) == pytest.approx(expected, abs=0.001)
    page.reload()
    page.keyboard.press("e")
    assert view(page) == episodes.query("label != 'unreadable'")["start_s"].iloc[0]


def test_the_timeline_opens_the_signal_which_scrolls_and_zooms(page):
    page.locator("#timeline").scroll_into_view_if_needed()
    box, start = page.locator("#timeline").bounding_box(), page.locator("#cursor").bounding_box()["x"]
    page.mouse.click(start + box["width"] * 920 / 1005 / 2, box["y"] + 60)
    assert view(page) == pytest.approx(150, abs=1)
    before = view(page)
    page.keyboard.press("-")
    page.keyboard.press("ArrowRight")
    assert (view(page, "span"), view(page)) == pytest.approx((20, before + 10))
    box = page.locator("#paper-view").bounding_box()
    page.mouse.move(box["x"] + 10, box["y"] + 99)
    page.mouse.down()
    page.mouse.move(box["x"] + 10 + box["width"] / 2, box["y"] + 99, steps=4)
    assert view(page) == pytest.approx(before, abs=0.3)


def test_a_finding_and_a_group_open_the_signal(page, report):
    page.locator("figure", has_text=re.compile("Ventricular ectopic: a typical beat")).click()
    assert np.abs(times_of(report, "V") - view(page)).min() < 0.002
    page.locator("[data-group]", has_text=re.compile(r"\d S")).first.click()
    assert np.abs(times_of(report, "S") - view(page)).min() < 0.002
    counts = [int(text.split()[0]) for text in page.locator("[data-group] b").all_inner_texts() if text.endswith("V")]
    assert sum(counts) == len(times_of(report, "V"))


def test_the_packed_signal_has_its_peaks_at_the_beats(page, report):
    values = np.array(page.evaluate("Array.from(read(0, 2500))"))
    peaks = np.round(250 * times_of(report, "N")[1:8]).astype(int)
    assert (np.abs(values[peaks[:, None] + np.arange(-50, 51)].argmax(axis=1) - 50) <= 2).all()


def test_printing_leaves_out_the_viewer(page):
    page.emulate_media(media="print")
    assert not page.is_visible("#viewer") and page.is_visible("figure >> nth=0")


def test_a_long_recording_keeps_the_stretches_round_its_findings(browser, tmp_path, monkeypatch):
    monkeypatch.setattr(packing, "MOST_BLOCKS", 20)
    page = browser.new_page()
    page.goto(analyzed(tmp_path).as_uri())
    assert "holds the stretches round its findings: 41% of the signal" in page.inner_text("#viewer")
    page.keyboard.press("e")
    assert "not in the page" not in page.inner_text("#status")


def test_beats_are_grouped_by_shape():
    peaks, signal = np.arange(100, 6100, 100), np.random.default_rng(0).normal(0, 0.01, 6200)
    signal[peaks[:40]], signal[peaks[40:59]] = 1, -1
    assert group_shapes(signal, peaks).tolist() == [0] * 40 + [1] * 19 + [-1]
