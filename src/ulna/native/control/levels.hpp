// The levels of a tracked goal, each as a step of `Priorities`.
#pragma once

#include "goal_tasks.hpp"

namespace ulna {
namespace {

// How a level has fared, in arm sizes or radians.
struct Level {
  double tolerance;             // a miss by less is not reported
  double asked = 0, made = 0;   // its error, and the part of the move that is toward its goal
  double strain = 0;            // from 0 where it is met, to 1 where it is far from that
  Obstruction by = {};

  double share() const { return asked - made < tolerance ? 1 : larger(made, 0.0) / asked; }
  bool is_given_up() const { return share() < 0.5 && by.cause != Cause::speed; }
};

// One step makes up no more of an error than this.
inline void shorten(GoalTask& task, double most) {
  const double kept = smaller(1.0, most / (norm(task.e, task.rows) + 1e-300));
  set(task.e, kept, task.e, task.rows);
  task.beyond_squared *= kept * kept;
}

// Appends rows that hold a task where z has it, but yield in any direction whose gain is below `softness`.
// Returns how many.
inline int hold_softly(const Task& held, double softness, const double* z, int n, Task& task) {
  for (int i = 0; i < held.rows; ++i) {
    double* row = task.A + (task.rows + i) * n;
    set(row, 1 / softness, held.A + i * n, n);
    task.e[task.rows + i] = dot(row, z, n);
  }
  return held.rows;
}

// A task that can be met is met exactly. The nearer it is to one that cannot, the greater its
// multipliers, which are therefore kept under 1 / curvature by damping. At the edge of reach that
// makes the step Newton's, so the arm settles at the nearest point (compare Sugihara, 2011).
//
// `curvature` is about how fast the task's Jacobian changes, for each radian of the joints.
inline void solve_level(Priorities& solver, const GoalTask& task, int held_rows, double curvature, bool was_held,
                        int n, Level& level) {
  constexpr double least_damping = 1e-8, fully_strained = 0.02;
  if (!task.rows) return;
  Joints rest;
  clear(rest, n);
  const int rows = task.rows + held_rows;
  const double size = norm(task.e, task.rows), beyond = sqrt(task.beyond_squared);
  const auto solve_with = [&](double share) {
    const double at_the_edge = share * share * share * share;
    const double damping = share * size * (curvature + at_the_edge * larger(task.edge_curvature - curvature, 0.0));
    const double multipliers = solver.solve(task.A, task.e, rows, rest, least_damping + damping);
    level.strain = share * smaller(size / fully_strained, 1.0);
    level.made = 0;
    for (int i = 0; i < task.rows; ++i) level.made += task.e[i] * dot(task.A + i * n, solver.z, n);
    return multipliers;
  };
  // The undamped problem is the slower one. It can be left out if the task is still nearly all unmet.
  if (was_held) solve_with(1);
  if (!was_held || !(level.made < 0.1 * size * size)) {
    const double excess = curvature * solve_with(0);
    if (excess > 1) solve_with(1 - 1 / excess);
  }
  level.asked = sqrt(size * size + beyond * beyond);
  level.made /= level.asked + 1e-300;
  level.by = beyond > size ? Obstruction{Cause::unreachable} : solver.heaviest();
}

// Spare joints go back toward the anchor, or down the preference's gradient, and away from their limits.
// They move no further than `longest`, nor than the goals have the joints move, so the arm rests when
// its goals do.
inline void improve_posture(const Tick& tick, double horizon, double longest, Priorities& solver) {
  constexpr double return_share = 0.3;                    // of the way to the anchor, in one horizon
  constexpr double zone_share = 0.15, widest_zone = 0.6;  // by each limit: of a range, and in radians
  const int n = tick.n;
  Joints wish;
  for (int j = 0; j < n; ++j) {
    const JointBounds& joint = tick.arm.joints[j];
    const double zone = smaller(zone_share * (joint.upper - joint.lower), widest_zone * joint.scale);
    const auto out_of_zones = [&](double q) { return clamp(q, joint.lower + zone, joint.upper - zone); };
    const double q = tick.now.q[j];
    const double back = tick.input.gradient ? -horizon * joint.scale * joint.scale * tick.input.gradient[j]
                                            : return_share * (out_of_zones(tick.input.anchor[j]) - q);
    wish[j] = (back + 2 * (out_of_zones(q) - q)) / joint.scale;
  }
  const auto shorten_to = [&](double length) { set(wish, smaller(1.0, length / (norm(wish, n) + 1e-300)), wish, n); };
  shorten_to(longest);
  solver.project(wish);
  shorten_to(norm(solver.z, n));
  solver.solve(nullptr, nullptr, 0, wish, 1);
}

}  // namespace
}  // namespace ulna
