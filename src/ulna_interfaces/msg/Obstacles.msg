# Every obstacle, in the base frame. Latched, and sent when they change.

Obstacle[] obstacles
