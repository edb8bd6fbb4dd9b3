"""The file that maps a pad's controls to motions."""

import math
import re
from pathlib import Path

import pytest

import ulna
from ulna.formats.joy_mapping import BUNDLED, Control, bundled_mappings, read_joy_mapping

MODE = "modes:\n  move:\n    hold: 4\n    x: {axis: 1}\n"


def test_the_bundled_mappings_are_read_by_name():
    assert bundled_mappings() == ["gamepad", "spacemouse"]
    assert [mode.hold for mode in read_joy_mapping("gamepad").modes] == [9, 10]
    assert [mode.hold for mode in read_joy_mapping("spacemouse").modes] == [0, 1]


@pytest.mark.parametrize("name", ["gampad", ".", "~no-such-user/pad.yaml", "x" * 300])
def test_a_name_that_leads_to_no_file_is_refused(name):
    with pytest.raises(ulna.DescriptionError, match=r"no such joy mapping|cannot be read"):
        read_joy_mapping(name)


def test_the_manuals_example(write):
    page = (Path(__file__).parents[3] / "docs" / "formats.md").read_text()
    text = re.search(r"## Joy mappings.*?```yaml\n(.*?)```", page, re.S)[1]
    mapping = read_joy_mapping(write("pad.yaml", text + "turn_speed: 90\n"))
    assert (mapping.speed, mapping.turn_speed) == pytest.approx((0.05, math.pi / 2))
    (mode,) = mapping.modes
    assert (mode.hold, mode.frame) == (4, "cylindrical")
    assert mode.motions["up"] == (Control("button", 3), Control("button", 0, scale=-1))
    assert mode.motions["close"] == (Control("axis", 5, rest=1),)


def test_a_file_saved_on_windows_reads_the_same(tmp_path):
    text = (BUNDLED / "gamepad.yaml").read_text().replace("\n", "\r\n")
    (path := tmp_path / "pad.yaml").write_bytes(text.encode("utf-16"))
    assert read_joy_mapping(path) == read_joy_mapping("gamepad")


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        ("version: 2\n" + MODE, "line 1: version: this Ulna reads up to version 1, not 2"),
        ("version: 1\n", "modes: there must be from 1 to 16, not 0"),
        ("deadzone: 0.1\n" + MODE, "line 1: unknown key 'deadzone'. Did you mean 'dead_zone'"),
        ("dead_zone: 0\n" + MODE, "dead_zone: must be from 0.01 to 0.9, not 0"),
        ("timeout: 250\n" + MODE, "timeout: must be from 0.05 to 1 s, not 250 s"),
        ("speed: 5\n" + MODE, "speed: must be from 0.0001 to 1 m/s, not 5 m/s"),
        ("speed: 50\n" + MODE, "speed: the unit of 50 is ambiguous"),
        ("speed:\n" + MODE, "speed: must be one number"),
        ("speed: .nan\n" + MODE, "line 1: speed: "),
        ("modes: [move]\n", "modes: must hold `name: value` pairs"),
        (MODE.replace("    hold: 4\n", ""), "line 2: move: needs `hold:`"),
        (MODE.replace("4", "-1"), "line 3: hold: must be a whole number from 0 to 255, not -1"),
        (MODE.replace("4", "LB"), "line 3: hold: "),
        (MODE.replace("1", "1.5"), "line 4: axis: must be a whole number"),
        (MODE.replace("    x: {axis: 1}\n", ""), "move: moves nothing"),
        (MODE + "    frame: world\n", "line 5: frame: unknown frame 'world'"),
        (MODE + "    frame: cylindrical\n", "line 4: unknown key 'x'.* out, up"),
        (MODE + "    y: 0\n", "line 5: y: must be such as {axis: 1}"),
        (MODE + "    y: {axis: 0, button: 0}\n", "y: needs just one of axis and button"),
        (MODE + "    y: {axis: 0, scale: 2}\n", "scale: must be from -1 to 1"),
        (MODE + "    y: {axis: 0, rest: 0.5}\n", "rest: must be -1, 0 or 1"),
        (MODE + "    y: {button: 0, rest: 1}\n", "rest: only an axis has one"),
        (MODE + "    y: {button: 4}\n", "move: button 4 is the hold button of move"),
        (MODE + "  b: {hold: 4, y: {axis: 0}}\n", "line 5: b: button 4 is the hold button of move"),
        (MODE + f"    y: [{'{axis: 0}, ' * 5}]\n", "y: must have from 1 to 4 controls, not 5"),
        (MODE + "".join(f"  m{k}: {{}}\n" for k in range(16)), "from 1 to 16, not 17"),
        pytest.param(MODE + "#" * 2**16, "larger than the limit of 64 KiB", id="large"),
    ],
)
def test_a_flaw_is_named(write, text, reason):
    with pytest.raises(ulna.DescriptionError, match=f"pad.yaml.*{reason}"):
        read_joy_mapping(write("pad.yaml", text))
