# An Xbox, PlayStation or similar pad, as `ros2 run joy game_controller_node` numbers it.
# That driver's sticks are positive to the left and forward. Its triggers go from 0 to -1.
version: 1
dead_zone: 0.15
modes:
  move:
    hold: 9                       # left shoulder
    frame: base
    x: {axis: 1}                  # left stick, forward
    y: {axis: 0}                  # left stick, left
    z: {axis: 3}                  # right stick, forward
    rz: {axis: 2}                 # right stick, left
    open: {axis: 4, scale: -1}    # left trigger
    close: {axis: 5, scale: -1}   # right trigger
  turn:
    hold: 10                      # right shoulder
    frame: tool
    rx: {axis: 0, scale: -1}
    ry: {axis: 1}
    rz: {axis: 2, scale: -1}
    open: {axis: 4, scale: -1}
    close: {axis: 5, scale: -1}
