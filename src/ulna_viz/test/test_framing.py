import yaml

import ulna
from ulna_viz.framing import write_rviz_config


def test_a_links_name_stays_text_in_the_rviz_config(tmp_path):
    name = "é: {a}\n- Class: rviz_common/Panel # !!python/none"
    urdf = ulna.load("planar_2r").model.to_urdf().replace("base_link", name.replace("\n", "&#10;"))
    write_rviz_config(tmp_path / "arm.rviz", ulna.load(urdf), "", "")
    config = yaml.safe_load((tmp_path / "arm.rviz").read_text())
    assert config["Visualization Manager"]["Global Options"]["Fixed Frame"] == name
