// Goals as two linear tasks: one for all their positions, and one for all their orientations.
#pragma once

#include "priorities.hpp"
#include "resolver.hpp"

namespace ulna {
namespace {

// Errors are in arm sizes or radians, and joints in units of their scale.
struct GoalTask : Task {
  double beyond_squared = 0;  // of the errors that are judged, but not pursued
  double edge_curvature = 0;  // how fast its Jacobian may change where it is far from met, if that is more
  bool is_partial = false;    // a goal leaves a direction free
  Loss worst;                 // the greatest error of any goal, in metres or radians

  // Adds one goal's three rows. column(j) is the motion that joint j gives it.
  template <class Column>
  ULNA_INLINE void add_goal(const ControlTables& arm, int goal, int first_axis, const Vec& error, double weight,
                            Column column) {
    const double *pursued = arm.axes.of_goals + first_axis, *judged = arm.axes.judged + first_axis;
    const Vec missed{judged[0] * error.x, judged[1] * error.y, judged[2] * error.z};
    const Vec weights = weight * Vec{pursued[0], pursued[1], pursued[2]};
    const auto weighted = [&](const Vec& v) { return Vec{weights.x * v.x, weights.y * v.y, weights.z * v.z}; };
    for (int j = 0; j < arm.dof; ++j) {
      store_lane(arm.joints[j].scale * weighted(column(j)), 0, A + rows * arm.dof + j, arm.dof);
    }
    store_lane(weighted(error), 0, e + rows, 1);
    rows += 3;
    const Vec beyond = weight * missed - weighted(missed);
    beyond_squared += dot(beyond, beyond);
    if (norm(missed) > worst.amount) worst = {norm(missed), goal, {}};
  }
};

// The rotation vector that would meet a goal. At a half turn its axis is lost, and any will do.
inline Vec turn_left(const TurnError<double>& turn) {
  const Vec axis = turn.chord_squared > 3 && norm(turn.chord) < 1e-3 ? Vec{1, 0.7, 0.4} : turn.chord;
  return angle_of_chord(turn.chord_squared) / (norm(axis) + 1e-300) * axis;
}

// Under a bare position the tool keeps its orientation, about the axes that a twist would hold.
inline void hold_turn(const Tick& tick, const Assembly& here, const Located& tool, HeldTurn& held, GoalTask& task) {
  if (!held.is_set) {
    Located now;
    here.locate(0, {}, now);
    held = {now.pose, true};
  }
  const Resolver axes(tick.arm, tool);
  const auto controlled = [&](const Vec& turn) { return axes.controlled({{}, turn}).angular; };
  Goal whole{};
  whole.turn = Turn::full;
  const Vec error = controlled(turn_left(turn_error(whole, tool.pose, held.pose)));
  if (axes.rows < 6) held.pose = displaced(tool.pose, {{}, error});
  task.add_goal(tick.arm, 0, 3, error, 1, [&](int j) { return controlled(tool.columns[j].angular); });
}

inline void linearise_goals(const Tick& tick, const Assembly& here, HeldTurn& held, GoalTask& position,
                            GoalTask& orientation) {
  const ControlTables& arm = tick.arm;
  Joints q;
  const Assembly ahead = tick.ahead(q);
  orientation.edge_curvature = 0.6;
  double heaviest = 0;
  for (int g = 0; g < arm.goal_count; ++g) heaviest = larger(heaviest, tick.input.goals[g].weight);
  for (int g = 0; g < arm.goal_count; ++g) {
    const Goal& goal = tick.input.goals[g];
    const double weight = goal.weight / heaviest;
    Located link;
    ahead.locate(g, goal.point, link);
    if (goal.linear[0].x + goal.linear[1].y + goal.linear[2].z > 0.5) {
      const Vec error = apply(goal.linear, goal.target.p - place(link.pose, goal.point));
      position.is_partial |= goal.linear[0].x + goal.linear[1].y + goal.linear[2].z < 2.5;
      position.add_goal(arm, g, 0, error, weight / arm.size,
                        [&](int j) { return apply(goal.linear, link.columns[j].linear); });
    }
    if (tick.input.holds_turn) hold_turn(tick, here, link, held, orientation);
    if (goal.turn != Turn::free) {
      const TurnError<double> turn = turn_error(goal, link.pose, goal.target);
      orientation.add_goal(arm, g, 3, turn_left(turn), weight, [&](int j) {
        return goal.turn == Turn::full ? link.columns[j].angular : apply(turn.rows, link.columns[j].angular);
      });
    }
  }
}

}  // namespace
}  // namespace ulna
