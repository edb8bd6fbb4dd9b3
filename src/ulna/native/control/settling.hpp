// Lets the arm rest when it has done what it can for goals that stand still.
//
// An arm that is pressed against an obstacle can nearly always gain a hair by rolling along it, and
// would otherwise never stop trying.
#pragma once

#include "tick.hpp"

namespace ulna {
namespace {

// Changes whenever any of the goals moves.
inline Frame<double> sum_of_targets(const Tick& tick) {
  Frame<double> sum{};
  for (int g = 0; g < tick.arm.goal_count; ++g) {
    const Goal& goal = tick.input.goals[g];
    const double weight = 1 + 0.1 * g;  // so that two opposite moves do not cancel
    const Frame<double>& T = goal.target;
    sum = {sum.x + weight * T.x + Vec{goal.cone_sin, goal.cone_cos, 0}, sum.y + weight * T.y, sum.z + weight * T.z,
           sum.p + weight * T.p};
  }
  return sum;
}

// How one step has fared.
struct Standing {
  double position, orientation;  // the errors, in metres and radians
  double move;                   // the length of the one that it would make
  bool is_stuck;                 // it has given something up, and not for want of speed
};

// Returns whether the arm should rest.
inline bool has_settled(const Tick& tick, const Standing& now, Progress& progress) {
  constexpr double patience = 0.5;  // seconds
  const double least_shift = 2e-4 * tick.arm.size, least_turn = 1e-3;
  const Frame<double> targets = sum_of_targets(tick), &before = progress.targets;
  const double shift = norm(targets.p - before.p);
  const double turn = norm(targets.x - before.x) + norm(targets.y - before.y) + norm(targets.z - before.z);
  // The further off a goal is, the less a tremor of it matters.
  const bool has_moved = shift > least_shift + 0.005 * now.position || turn > least_turn + 0.005 * now.orientation;
  const std::int64_t world = tick.input.surroundings.number;
  if (has_moved || progress.world != world) {
    progress = {targets, now.position, now.orientation, now.move, 0, world, false};
    return false;
  }
  if (progress.idle > patience) return true;
  const auto note = [&](double error, double least, double& best) {
    const bool is_worthwhile = best - error > least + smaller(0.02 * best, 10 * least);
    if (is_worthwhile) best = error, progress.idle = 0;
  };
  if (now.is_stuck) progress.idle += tick.dt;
  note(now.position, least_shift, progress.position);
  note(now.orientation, least_turn, progress.orientation);
  // An arm that is slowing down is left to finish.
  if (now.move < 0.6 * progress.move && now.move > 1e-3) progress.move = now.move, progress.idle = 0;
  return false;
}

}  // namespace
}  // namespace ulna
