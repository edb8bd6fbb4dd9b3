// Each joint keeps its jerk limit, if it has one.
#pragma once

#include "tick.hpp"

namespace ulna {
namespace {

// Of the limits of acceleration and jerk: the most that staying on the path may take. A change of
// speed gets what is left, and plans its own end with the same share.
constexpr double path_share = 0.7;

// The greatest g for which the accelerations g * change can fall to zero by the time that they
// have changed the velocities by `change`. At 1 / dt, one step does it all.
inline double gentlest_gain(const Tick& tick, const double* change) {
  double slowest = 0;  // seconds squared
  for (int j = 0; tick.smooth && j < tick.n; ++j) {
    slowest = larger(slowest, fabs(change[j]) / (path_share * tick.arm.joints[j].jerk));
  }
  const double dt = tick.dt;
  // Steps that fall evenly from g add up to g dt / 2 + g^2 slowest / 2 of the change.
  return slowest <= dt * dt ? 1 / dt : 4 / (dt + sqrt(dt * dt + 8 * slowest));
}

// Toward a singularity the accelerations `bend` grow three times as fast as the velocities, which
// grow by the share `growth` each second. That jerk falls with the cube of the pace.
inline void slow_for_growth(const Tick& tick, const double* bend, double growth, Pace& pace) {
  for (int j = 0; tick.smooth && j < tick.n; ++j) {
    const double needed = 3 * growth * fabs(bend[j]), allowed = braking_share * tick.arm.joints[j].jerk / 2;
    if (needed * pace.scale * pace.scale * pace.scale > allowed) pace = {cbrt(allowed / needed), {Cause::singularity}};
  }
}

// Brings the accelerations `a` within one step's jerk of the present ones. It goes from `base`, which
// would stay on the path, straight toward them, and returns the share of that way.
inline double bound_jerk(const Tick& tick, const double* base, double* a) {
  const double* before = tick.now.a;
  double strain = path_share;
  for (int j = 0; j < tick.n; ++j) {
    strain = larger(strain, fabs(base[j] - before[j]) / (tick.arm.joints[j].jerk * tick.dt));
  }
  Joints from;
  double share = 1;
  for (int j = 0; j < tick.n; ++j) {
    const JointBounds& joint = tick.arm.joints[j];
    from[j] = clamp(before[j] + (base[j] - before[j]) * (path_share / strain), -joint.acceleration, joint.acceleration);
    const double way = a[j] - from[j], reach = joint.jerk * tick.dt;
    if (fabs(from[j] + share * way - before[j]) > reach) share = (before[j] + copysign(reach, way) - from[j]) / way;
  }
  for (int j = 0; share < 1 && j < tick.n; ++j) a[j] = from[j] + share * (a[j] - from[j]);
  return share;
}

}  // namespace
}  // namespace ulna
