// What all the parts of one step share, and how the joints move over it.
//
// Where jerk is free, a step has a constant acceleration. Where it is bounded, a step has a constant
// jerk, and the velocity that it steers is u = v + a dt / 2. That changes by a' dt, just as v does
// in the first case, so one set of rules serves both.
#pragma once

#include "assembly.hpp"

namespace ulna {
namespace {

// Of each acceleration limit: stops are planned with this share, and a bend may take as much.
constexpr double braking_share = 0.45;

// One coordinate that moves.
struct Motion {
  double q, v, a;

  ULNA_INLINE void advance(double seconds, double jerk) {
    q += seconds * (v + seconds * (a / 2 + seconds * jerk / 6));
    v += seconds * (a + seconds * jerk / 2);
    a += seconds * jerk;
  }
};

// The seconds in which the joint velocities v can be braked in a straight line, jerk aside.
inline double stop_time(const ControlTables& arm, const double* v) {
  double longest = 0;
  for (int j = 0; j < arm.dof; ++j) longest = larger(longest, fabs(v[j]) / arm.joints[j].acceleration);
  return longest;
}

struct Tick {
  const ControlTables& arm;
  const ControlHooks& hooks;
  const ControlInput& input;
  const ControlState& now;
  const int n;
  const bool smooth;  // whether jerk is bounded
  const double dt, lag;
  Joints u;      // the velocities `lag` seconds from now
  double delay;  // seconds for which the arm may go on before it brakes in earnest

  Tick(const ControlTables& arm, const ControlHooks& hooks, const ControlInput& input, const ControlState& now)
      : arm(arm), hooks(hooks), input(input), now(now), n(arm.dof), smooth(arm.jerk_time > 0), dt(input.dt),
        lag(smooth ? dt / 2 : 0) {
    double ramp_squared = 0;
    for (int j = 0; j < n; ++j) {
      u[j] = now.v[j] + lag * now.a[j];
      if (smooth) ramp_squared = larger(ramp_squared, fabs(u[j]) / arm.joints[j].jerk);
    }
    // Short steps get no shorter delay, so that the arm behaves alike at any rate.
    delay = look_ahead + 2 * larger(dt, 0.01);
    // Easing into a brake comes on top. Where that is slow, the arm would ring without as much again.
    const double easing = smaller(arm.jerk_time, sqrt(ramp_squared));
    delay += easing + larger(easing - 0.05, 0.0);
  }

  // A gentle stop from the velocities v takes the arm as far as this many seconds at v would.
  double horizon(const double* v) const { return delay + stop_time(arm, v) / (2 * braking_share); }

  // The joints at the time that the step's new velocities are for.
  Assembly ahead(double* q) const {
    for (int j = 0; j < n; ++j) q[j] = now.q[j] + (dt + lag) * u[j];
    return {arm, hooks, q};
  }

  // A coordinate after the step, if that ends with this acceleration.
  ULNA_INLINE Motion after(Motion motion, double acceleration) const {
    if (!smooth) motion.a = acceleration;
    motion.advance(dt, (acceleration - motion.a) / dt);
    if (!smooth) motion.a = 0;
    return motion;
  }
};

// What a command would have the step do.
struct Proposal {
  Joints a;      // the acceleration at the step's end
  bool rests;    // the wanted velocities are zero
  bool strained;  // they are not reached in this step
  double room;    // the seconds at the present velocities that the stop may take up, short of a singularity
  Reference reference;
  Progress progress;
  HeldTurn held;
  StepReport report;
};

}  // namespace
}  // namespace ulna
