"""The manual's `python` and `sh` blocks run as written, and its links lead somewhere."""

import re
import subprocess
import sys
from pathlib import Path

import pytest
import yaml

from ulna.errors import MissingExtraError

ROOT = Path(__file__).parents[3]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
TUTORIALS = {page.stem: page for page in sorted((ROOT / "docs" / "tutorials").glob("*.md"))}


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """An empty working folder that has the examples, as a clone does."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "agg")
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    return tmp_path


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(), re.S)


def assert_prints_what_it_says(tutorial, printed):
    promised = blocks(tutorial, "text")
    assert promised
    for text in promised:
        assert text in printed


def run_snippets(page):
    """Runs its `python` and `sh` blocks in order, and writes the files that it names."""
    names = {}
    for name, language, text in re.findall(
        r"(?:`(\S+)`:\n\n)?```(\w*)\n(.*?)```", page.read_text(), re.S
    ):
        if name and language in ("csv", "yaml"):
            Path(name).write_text(text)
        elif language == "python":
            try:
                exec(text, names)
            except MissingExtraError as error:
                pytest.skip(str(error))
        elif language == "sh":
            ran = subprocess.run(["bash", "-ec", text], stderr=subprocess.PIPE, text=True)
            if "which is not installed" in ran.stderr:
                pytest.skip(ran.stderr)
            assert ran.returncode == 0, ran.stderr


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_snippets_run(page, folder):
    run_snippets(page)


def test_each_tutorial_has_its_test_below():
    assert set(TUTORIALS) == {"hobby-arm", "kinematics", "pick-and-place", "so101"}


def test_the_hobby_arm_tutorial_draws_with_its_own_calibration(folder, monkeypatch):
    from virtual_board import virtual_board

    pytest.importorskip("svgpathtools")
    with virtual_board(folder) as board:
        monkeypatch.setenv("PORT", board.port)
        run_snippets(TUTORIALS["hobby-arm"])
        # By that page's servo file, home is 0° at 610 µs and 90° at 588 + 900 µs.
        assert [board.widths(pin)[0] for pin in (3, 5)] == pytest.approx([610, 1488], abs=3)
        assert len(set(board.widths(3))) > 100


def test_the_so101_tutorial(folder, capsys):
    run_snippets(TUTORIALS["so101"])
    assert_prints_what_it_says(TUTORIALS["so101"], capsys.readouterr().out)


def test_the_pick_and_place_tutorial_on_the_model_of_ros2_control(folder):
    pytest.importorskip("rclpy")
    from motion_rig import rig
    from ros2_control_node import ControlNode, parse_options
    from ros_harness import own_output
    from ulna_ros.ik_server import IkServer

    def controllers(namespace, **_):
        return ControlNode(parse_options(["--rate", "100"]), namespace=namespace)

    page, config = TUTORIALS["pick-and-place"], ROOT / "examples" / "cobot.yaml"
    assert list(map(yaml.safe_load, blocks(page, "yaml"))) == [yaml.safe_load(config.read_text())]
    Path("job.py").write_text("".join(blocks(page, "python")))
    topic = "joint_trajectory_controller/joint_trajectory"
    with rig(config, controllers, IkServer, backend="external", topic=topic) as arm:
        arm.client.patience = 300
        namespace = f"__ns:={arm.client.get_namespace()}"
        command = [sys.executable, "job.py", "--ros-args", "-r", namespace]
        with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
            arm.client.wait("the script", lambda: process.poll() is not None)
            printed = own_output(process.stdout.read())
    assert process.returncode == 0 and "part would hit wall" in printed
    assert_prints_what_it_says(page, printed)


def test_the_notebook_holds_the_kinematics_tutorial_and_runs_in_a_kernel(folder, monkeypatch):
    for package in ("ipykernel", "matplotlib", "sympy"):
        pytest.importorskip(package)
    nbclient, nbformat = pytest.importorskip("nbclient"), pytest.importorskip("nbformat")
    monkeypatch.delenv("MPLBACKEND")  # a kernel chooses its own, which shows figures in the page
    monkeypatch.setenv("IPYTHONDIR", str(folder))
    notebook = nbformat.read(ROOT / "examples" / "kinematics.ipynb", as_version=4)
    cells = [cell for cell in notebook.cells if cell.cell_type == "code"]
    assert [cell.source + "\n" for cell in cells] == blocks(TUTORIALS["kinematics"], "python")
    assert not [cell for cell in cells if cell.outputs or cell.execution_count]

    nbclient.NotebookClient(notebook, timeout=300, startup_timeout=300).execute()
    outputs = [output for cell in cells for output in cell.outputs]
    printed = "".join(output.get("text", "") for output in outputs)
    assert_prints_what_it_says(TUTORIALS["kinematics"], printed)
    shown = [output.data for output in outputs if "data" in output]
    arms = [data["text/html"] for data in shown if "text/html" in data]
    assert len(arms) == 2 and all("<img" in html and "<table" in html for html in arms)
    assert sum("image/png" in data for data in shown) == 1  # the ellipses


@pytest.mark.parametrize("page", [*PAGES, *TUTORIALS.values()], ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / (file or page.name)
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]
