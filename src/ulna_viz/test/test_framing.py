import numpy as np
import yaml

import ulna
from ulna_viz.rviz_config import write_rviz_config


def test_a_links_name_stays_text_in_the_rviz_config(tmp_path):
    name = "é: {a}\n- Class: rviz_common/Panel # !!python/none"
    urdf = ulna.load("planar_2r").model.to_urdf().replace("base_link", name.replace("\n", "&#10;"))
    write_rviz_config(tmp_path / "arm.rviz", ulna.load(urdf), np.zeros(2), "", "")
    config = yaml.safe_load((tmp_path / "arm.rviz").read_text())
    assert config["Visualization Manager"]["Global Options"]["Fixed Frame"] == name


def test_the_rviz_config_fits_the_arm(tmp_path):
    for arm in map(ulna.load, ("scara", "planar_4r", "delta")):
        write_rviz_config(path := tmp_path / "arm.rviz", arm, arm.home, "/left", "a: b/")
        manager = yaml.safe_load(path.read_text())["Visualization Manager"]
        assert 1 < manager["Views"]["Current"]["Distance"] / arm.size < 3
        grid, _, target, markers, _ = manager["Displays"]
        assert grid["Enabled"] == (arm.model.name != "delta")
    assert manager["Global Options"]["Fixed Frame"] == "a: b/base_link"
    assert target["Interactive Markers Namespace"] == "/left/target"
    assert markers["Topic"]["Depth"] == 2  # the frames by which the ghost trails
    assert min(map(int, manager["Global Options"]["Background Color"].split(";"))) > 200
