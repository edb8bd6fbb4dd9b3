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

// Notes the errors of this step, in metres and radians, and the length of the move that it would make.
// Returns whether the arm should rest.
inline bool has_settled(const Tick& tick, bool is_stuck, double position, double orientation, double move,
                        Progress& progress) {
  constexpr double patience = 0.5;  // seconds
  const double least_shift = 2e-4 * tick.arm.size, least_turn = 1e-3;
  const Frame<double> targets = sum_of_targets(tick), &before = progress.targets;
  const double turn = norm(targets.x - before.x) + norm(targets.y - before.y) + norm(targets.z - before.z);
  const std::int64_t world = tick.input.surroundings.number;
  if (!is_stuck || norm(targets.p - before.p) > least_shift || turn > least_turn || progress.world != world) {
    progress = {targets, position, orientation, move, 0, world};
    return false;
  }
  const auto note = [&](double error, double least, double& best) {
    const bool is_worthwhile = best - error > least + smaller(0.02 * best, 10 * least);
    if (is_worthwhile) best = error, progress.idle = 0;
  };
  progress.idle += tick.dt;
  note(position, least_shift, progress.position);
  note(orientation, least_turn, progress.orientation);
  // An arm that is slowing down is left to finish.
  if (move < 0.6 * progress.move && move > 1e-3 && progress.idle <= patience) progress.move = move, progress.idle = 0;
  return progress.idle > patience;
}

}  // namespace
}  // namespace ulna
