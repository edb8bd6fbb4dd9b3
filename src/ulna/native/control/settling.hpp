// Lets the arm rest when it has done what it can for goals that stand still.
//
// An arm that is pressed against an obstacle can nearly always gain a hair by rolling along it, and
// would otherwise never stop trying.
#pragma once

#include "reference.hpp"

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

// Notes the errors of this step, in metres and radians. Returns whether the arm should rest.
inline bool has_settled(const Tick& tick, bool gives_up, double position, double orientation, Progress& progress) {
  constexpr double patience = 0.5;                    // seconds
  constexpr double worthwhile = 0.98;                 // the share of an error that a gain must leave
  constexpr double least_shift = 2e-4, least_turn = 1e-3;  // of a target, in arm sizes and radians
  const Frame<double> targets = sum_of_targets(tick), &before = progress.targets;
  const bool has_moved = norm(targets.p - before.p) > least_shift * tick.arm.size ||
                         norm(targets.x - before.x) + norm(targets.y - before.y) + norm(targets.z - before.z) > least_turn;
  if (!gives_up || has_moved || progress.world != tick.input.surroundings.number) {
    progress = {targets, position, orientation, 0, tick.input.surroundings.number};
    return false;
  }
  progress.idle += tick.dt;
  if (position < worthwhile * progress.position - least_shift * tick.arm.size) progress.position = position, progress.idle = 0;
  if (orientation < worthwhile * progress.orientation - least_turn) progress.orientation = orientation, progress.idle = 0;
  return progress.idle > patience;
}

}  // namespace
}  // namespace ulna
