"""The explorer in a real JupyterLab, under headless Chromium. `make test-browser` runs this."""

import contextlib
import json
import os
import re
import secrets
import shutil
import subprocess
import sys
import time

import nbformat
import numpy as np
import pytest
from playwright.sync_api import expect, sync_playwright
from scipy.optimize import brentq

import rumorjax as rj
from tests.reference.cavity_model import by_counting_neighbors

pytestmark = pytest.mark.slow

PATIENCE_MS = 180_000
HOSTILE_NAME = "<img src=x> $a$ and $b$"
CELLS = [
    "import rumorjax as rj\nrj.explore(rj.networks.homogeneous(7))",
    f"""import networkx as nx, numpy as np
display(rj.networks.from_graph(nx.Graph([(0, 1)], name={HOSTILE_NAME!r})))
display(rj.solve(rj.Rumor(1, 1), rj.networks.homogeneous(7)))
lam = np.linspace(0.1, 1, 10)
rj.fit.stretched_exponential(lam, 2 * np.exp(-0.3 / lam))""",
    """rules = {"media": "new -> told", "deafness": "new -> deaf"}
model = rj.Model(("new", "told", "deaf"), rules, informed="told")
rj.explore(rj.networks.homogeneous(7), model=model(media=1, deafness=1))""",
    "rj.explore(rj.networks.homogeneous(7, size=34))",
]
SETTINGS = {
    "apputils-extension/notification": {"fetchNews": "false", "checkForUpdates": False},
    "notebook-extension/tracker": {"windowingMode": "none"},
}


@pytest.fixture(scope="module")
def chromium():
    names = (os.environ.get("CHROMIUM"), "chromium", "chromium-browser", "google-chrome")
    found = next(filter(None, (name and shutil.which(name) for name in names)), None)
    if found is None:
        stop = pytest.fail if os.environ.get("CI") == "true" else pytest.skip
        stop("there is no Chromium on PATH, and CHROMIUM does not name one")
    return found


@contextlib.contextmanager
def jupyter_lab(folder):
    """Yields the address of a private server on `folder`, and its token."""
    homes = ("JUPYTER_RUNTIME", "JUPYTER_CONFIG", "JUPYTERLAB_SETTINGS", "JUPYTERLAB_WORKSPACES")
    environment = os.environ | {f"{name}_DIR": str(folder / name) for name in homes}
    environment["JUPYTER_TOKEN"] = secrets.token_hex()
    for plugin, values in SETTINGS.items():
        path = folder / "JUPYTERLAB_SETTINGS" / "@jupyterlab" / f"{plugin}.jupyterlab-settings"
        path.parent.mkdir(parents=True)
        path.write_text(json.dumps(values))
    command = [sys.executable, "-m", "jupyterlab", "--no-browser", "--allow-root"]
    command += ["--ip=127.0.0.1", "--port=0", "--LabApp.extension_manager=readonly"]
    log = folder / "server.log"
    with log.open("w") as output:
        server = subprocess.Popen(command, cwd=folder, env=environment, stderr=output)
    try:
        deadline = time.monotonic() + PATIENCE_MS / 1000
        # The server writes this page after the file that holds its address.
        while not any((folder / "JUPYTER_RUNTIME").glob("jpserver-*-open.html")):
            assert server.poll() is None and time.monotonic() < deadline, log.read_text()
            time.sleep(0.2)
        (facts,) = (folder / "JUPYTER_RUNTIME").glob("jpserver-*.json")
        yield json.loads(facts.read_text())["url"], environment["JUPYTER_TOKEN"]
    finally:
        server.terminate()
        server.wait()


@contextlib.contextmanager
def running(cells, folder, chromium):
    """Yields a page on which a notebook of these `cells` has been started."""
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(cell) for cell in cells])
    notebook.metadata.kernelspec = {"name": "python3", "display_name": "Python 3"}
    nbformat.write(notebook, folder / "test.ipynb")
    with jupyter_lab(folder) as (address, token), sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=["--disable-gpu"])
        page = browser.new_page(viewport={"width": 1400, "height": 1700})
        page.set_default_timeout(PATIENCE_MS)
        expect.set_options(timeout=PATIENCE_MS)
        page.goto(f"{address}lab/tree/test.ipynb?token={token}")
        page.get_by_text("| Idle").wait_for()
        page.get_by_role("menuitem", name="Run", exact=True).click()
        page.locator('.lm-Menu [data-command="runmenu:run-all"]').click()
        yield page
        browser.close()


@pytest.fixture(scope="module")
def page(chromium, tmp_path_factory):
    with running(CELLS, tmp_path_factory.mktemp("lab"), chromium) as page:
        yield page


def final_size(lam, alpha=0.5, delta=1, k=7, seeds=1e-6):
    """From the closed form for a homogeneous network."""

    def excess(r):
        stopped = (delta + alpha * k) * np.log((1 - seeds) / (1 - r))
        return stopped - lam * k * r - alpha * k * (r - seeds)

    return brentq(excess, seeds, 1 - 1e-12)


def dial(panel, name):
    return panel.locator(".rumorjax-dial", has_text=name)


def type_into(dial, text):
    dial.locator("input").fill(text)
    dial.locator("input").press("Enter")


def drag_to_the_end(page, slider):
    slider.locator(".noUi-handle").hover()
    track = slider.locator(".noUi-base").bounding_box()
    page.mouse.down()
    page.mouse.move(track["x"] + track["width"] + 20, track["y"], steps=5)
    page.mouse.up()


def shown_size(panel):
    return float(panel.locator(".widget-html b").inner_text().removeprefix("R = "))


def test_a_slider_the_method_and_simulated_points_each_change_the_view_to_the_right_one(page):
    panel = page.locator(".jp-CodeCell").nth(0)
    readout, picture = panel.locator(".widget-html b"), panel.locator("img.widget-image")
    expect(readout).to_have_text(f"R = {final_size(0.3):.4g}")
    pictures = [picture.screenshot()]

    slider = dial(panel, "spreading λ")
    drag_to_the_end(page, slider)
    expect(slider.locator("input")).to_have_value("1")
    expect(readout).to_have_text(f"R = {final_size(1):.4g}")
    expect(panel.locator(".widget-html pre")).to_contain_text(re.compile(r"Rumor\(1(\.0)?, "))
    pictures.append(picture.screenshot())

    panel.get_by_label("add simulated points").check()
    expect(panel).to_contain_text("on 20,000 nodes, 200 of them seeds")
    assert shown_size(panel) == pytest.approx(final_size(1, seeds=0.01), abs=2e-4)
    pictures.append(picture.screenshot())

    panel.locator(".widget-dropdown", has_text="method").locator("select").select_option(index=1)
    expect(panel).to_contain_text("all by the cavity theory")
    informed, _ = by_counting_neighbors(rj.networks.homogeneous(7), (1, 0.5, 1), 0.01, [0, 80])
    assert shown_size(panel) == pytest.approx(informed[-1, 0], abs=2e-4)
    assert len({*pictures, picture.screenshot()}) == 4


def test_a_number_stays_as_it_was_typed_or_set(page):
    panel = page.locator(".jp-CodeCell").nth(3)
    readout, code = panel.locator(".widget-html b"), panel.locator(".widget-html pre")
    seeds = dial(panel, "seed fraction")
    expect(readout).to_have_text(f"R = {final_size(0.3, seeds=1 / 34):.4g}")
    type_into(dial(panel, "spreading λ"), "0,4")
    expect(readout).to_have_text(f"R = {final_size(0.4, seeds=1 / 34):.4g}")
    expect(code).to_contain_text(f"seeds = {1 / 34}")
    for typed, value in ("0.3", 0.3), ("5%", 0.05):
        type_into(seeds, typed)
        expect(code).to_contain_text(f"seeds = {value} ")
        assert shown_size(panel) == pytest.approx(final_size(0.4, seeds=value), abs=2e-4)
    type_into(seeds, "7")
    expect(seeds).to_contain_text("'7' was not taken")
    expect(seeds.locator("input")).to_have_value("0.05")
    type_into(seeds, "7")
    expect(seeds.locator("input")).to_have_value("0.05")


def test_a_declared_model_has_a_slider_for_each_rate(page):
    """Each node hears or goes deaf, whichever comes first."""
    panel = page.locator(".jp-CodeCell").nth(2)
    readout = panel.locator(".widget-html b")
    expect(readout).to_have_text("R = 0.5")
    expect(panel.locator(".widget-slider", has_text="media")).to_have_count(1)
    drag_to_the_end(page, panel.locator(".widget-slider", has_text="deafness"))
    expect(readout).to_have_text("R = 0.3333")


def test_networks_solutions_and_fits_are_tables_in_which_a_name_stays_text(page):
    tables = page.locator(".jp-RenderedHTML table")
    expect(tables).to_have_count(3)
    expect(tables.nth(0).locator("caption")).to_have_text(f"Network {HOSTILE_NAME}")
    expect(tables.nth(1).locator("tr", has_text="final size")).to_contain_text("0.712")
    expect(tables.nth(2).locator("tr", has_text="scale")).to_contain_text("0.3 ±")
    assert tables.locator("img, mjx-container").count() == 0
