"""`ulna-calibrate`, which writes a servo file. It needs no ROS."""
