# A 3D mouse, as `ros2 run spacenav spacenav_node --ros-args -r spacenav/joy:=joy` numbers it.
# That driver gives the cap's shift and then its turn, with x forward, y left and z up.
version: 1
dead_zone: 0.1
modes:
  move:
    hold: 0
    frame: base
    x: {axis: 0}
    y: {axis: 1}
    z: {axis: 2}
    rx: {axis: 3}
    ry: {axis: 4}
    rz: {axis: 5}
  grip:
    hold: 1
    open: {axis: 2}   # lift the cap to open, and press it to close
