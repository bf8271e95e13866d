"""Run the notebooks as a reader does: in JupyterLab, each from a fresh kernel, by the Run menu."""

import json
import os
import secrets
import shutil
import subprocess
import sys
import time
from pathlib import Path

import pytest
from browsing import moves

ROOT = Path(__file__).resolve().parent.parent
NOTEBOOKS = sorted(
    path.relative_to(ROOT).as_posix() for path in ROOT.glob("nbs/**/*.ipynb") if ".ipynb_checkpoints" not in path.parts
)

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    """The folder and address of a JupyterLab on loopback. It has a copy of the notebooks, since it saves them."""
    pytest.importorskip("jupyterlab", reason="JupyterLab comes with the lab extra")
    home, token = tmp_path_factory.mktemp("lab"), secrets.token_hex()
    for name in ("nbs", "examples"):
        shutil.copytree(ROOT / name, home / name)
    folders = {f"JUPYTER_{name.upper()}_DIR": str(home / name) for name in ("runtime", "config")}
    options = ["--no-browser", "--allow-root", "--ip=127.0.0.1", "--expose-app-in-browser", "--log-level=ERROR"]
    quiet = ["--LabApp.news_url=None", "--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate"]
    command = [sys.executable, "-m", "jupyterlab", *options, *quiet]
    with subprocess.Popen(command, cwd=home, env=os.environ | folders | {"JUPYTER_TOKEN": token}) as process:
        try:
            while not (started := list(home.glob("runtime/jpserver-*.html"))):
                assert process.poll() is None, "JupyterLab did not start"
                time.sleep(0.2)
            (record,) = started[0].parent.glob("jpserver-*.json")
            yield home, json.loads(record.read_text(encoding="utf-8"))["url"], token
        finally:
            process.terminate()


@pytest.fixture(scope="module")
def lab(browser, server):
    _, address, token = server
    return open_lab(browser, f"{address}lab?token={token}")


def open_lab(browser, address):
    tab = browser.new_page(viewport={"width": 1400, "height": 1000})
    tab.set_default_timeout(300_000)
    tab.goto(address)
    tab.wait_for_function("window.jupyterapp")
    tab.evaluate("async () => { await jupyterapp.restored; }")
    return tab


OPEN = """async path => {
    for (const open of [...jupyterapp.shell.widgets("main")]) open.dispose();
    await jupyterapp.serviceManager.sessions.shutdownAll();
    window.panel = await jupyterapp.commands.execute("docmanager:open", {path});
    await panel.context.ready;
    await panel.sessionContext.ready;
    await panel.sessionContext.session.kernel.info;
    await jupyterapp.commands.execute("notebook:clear-all-cell-outputs");
}"""
CELLS = "panel.model.toJSON().cells.filter(cell => cell.cell_type == 'code' && cell.source.trim())"
FINISHED = f"""{CELLS}.every(cell => cell.execution_count)
    || {CELLS}.some(cell => cell.outputs.some(output => output.output_type == 'error'))"""


def run_all(lab, notebook):
    """Open a notebook with a new kernel, clear it and run it. Return the errors and warnings that it then shows."""
    lab.evaluate(OPEN, notebook)
    lab.get_by_role("menuitem", name="Run", exact=True).click()
    lab.locator(".lm-Menu [data-command='runmenu:run-all']").click()
    lab.wait_for_function(FINISHED, polling=300)
    cells = lab.evaluate(CELLS)
    assert not cells or cells[0]["execution_count"] == 1, "the kernel was not fresh"
    outputs = [output for cell in cells for output in cell["outputs"]]
    return [output for output in outputs if output["output_type"] == "error" or output.get("name") == "stderr"]


@pytest.mark.parametrize("notebook", NOTEBOOKS)
def test_it_runs_without_an_error_or_a_warning(lab, notebook):
    assert run_all(lab, notebook) == []


def test_a_failing_cell_is_noticed(lab, server):
    notebook = json.loads((ROOT / "nbs/index.ipynb").read_text(encoding="utf-8"))
    next(cell for cell in notebook["cells"] if cell["cell_type"] == "code")["source"] = "1 / 0"
    (server[0] / "failing.ipynb").write_text(json.dumps(notebook), encoding="utf-8")
    assert [fault["ename"] for fault in run_all(lab, "failing.ipynb")] == ["ZeroDivisionError"]


def test_the_animation_plays(lab):
    assert run_all(lab, "nbs/paper/index.ipynb") == []
    sources = [cell["source"] for cell in lab.evaluate("panel.model.toJSON().cells")]
    place = next(k for k, source in enumerate(sources) if "plots.animation" in source)
    lab.evaluate("place => panel.content.scrollToItem(place)", place)
    assert moves(lab.locator(".jp-OutputArea img[src^='data:image/gif']").first)
