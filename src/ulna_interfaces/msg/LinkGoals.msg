# Goals for velocity_controller to track together: 1 to 16, such as one for each hand.

LinkGoal[] goals
