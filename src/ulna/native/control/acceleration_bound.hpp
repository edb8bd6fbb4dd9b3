// Each joint keeps its acceleration limit.
#pragma once

#include "jerk_bound.hpp"

namespace ulna {
namespace {

// `bend` holds the accelerations that the path needs at full pace. They fall with its square.
inline void slow_for_bend(const Tick& tick, const double* bend, Pace& pace) {
  for (int j = 0; j < tick.n; ++j) {
    const double allowed = braking_share * tick.arm.joints[j].acceleration;
    if (fabs(bend[j]) * pace.scale * pace.scale > allowed) {
      pace = {sqrt(allowed / fabs(bend[j])), {Cause::acceleration, j, -1}};
    }
  }
}

// The accelerations that lead to the velocities `keep`, which stay on the path at the present pace.
// `a` comes in as those that are known to be needed anyway.
inline void stay_on_path(const Tick& tick, const double* keep, double* a) {
  Joints rest;
  for (int j = 0; j < tick.n; ++j) rest[j] = keep[j] - tick.u[j] - a[j] * tick.dt;
  add(a, gentlest_gain(tick, rest), rest, tick.n);
  const double strain = stop_time(tick.arm, a);
  if (strain > path_share) set(a, path_share / strain, a, tick.n);
}

// Adds to `a` as much of the way from `keep` to `wanted` as it can. Returns that share, for each second.
inline double change_pace(const Tick& tick, const double* keep, const double* wanted, double* a) {
  Joints change;
  for (int j = 0; j < tick.n; ++j) change[j] = wanted[j] - keep[j];
  double gain = gentlest_gain(tick, change);
  for (int j = 0; j < tick.n; ++j) {
    const double limit = tick.arm.joints[j].acceleration;
    if (fabs(a[j] + gain * change[j]) > limit) gain = (copysign(limit, change[j]) - a[j]) / change[j];
  }
  add(a, gain, change, tick.n);
  return gain;
}

// The whole change of the joints' velocities, where no reference pose has a part in it.
inline void steer(const Tick& tick, const double* keep, const double* wanted, Proposal& out) {
  clear(out.a, tick.n);
  stay_on_path(tick, keep, out.a);
  out.strained = change_pace(tick, keep, wanted, out.a) < 1 / tick.dt;
  if (tick.smooth) out.strained |= bound_jerk(tick, tick.now.a, out.a) < 1;
  out.rests = !largest(wanted, tick.n);
  out.reference = {};
}

}  // namespace
}  // namespace ulna
