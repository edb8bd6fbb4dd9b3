// All the bounds of one step, and what they make of a motion that must keep its line.
#pragma once

#include "acceleration_bound.hpp"
#include "lead_bound.hpp"
#include "position_bound.hpp"
#include "speed_bound.hpp"

namespace ulna {
namespace {

struct Bounds {
  const Assembly here;
  Constraints positions, speeds;  // the first holds the joints' ranges, and the margins between bodies
  Hit touching[most_near_pieces];  // bodies that are in contact already, for which no constraint can stand
  int touching_count = 0;

  Bounds(const ControlTables& arm, const ControlHooks& hooks, const ControlState& now)
      : here(arm, hooks, now.q), positions(arm), speeds(arm) {
    add_position_bound(arm, here, positions);
    add_speed_bound(arm, speeds);
    if (!add_follower_speeds(arm, here, speeds) || arm.variable_count == arm.dof) return;
    // A passive joint's gearing changes on the way, so its speed must also do where the arm runs on to.
    Joints later, passive;
    for (int j = 0; j < arm.dof; ++j) later[j] = now.q[j] + look_ahead * now.v[j];
    if (hooks.assemble(hooks.context, later, passive, nullptr)) add_follower_speeds(arm, {arm, hooks, later}, speeds);
  }

  Encounter first_deeper_contact(const Tick& tick, const double* v, Encounter first = {}) const {
    for (int k = 0; k < touching_count && largest(v, tick.n); ++k) {
      const double time = tick.hooks.time_in_contact(tick.hooks.context, touching[k], v);
      if (time < first.time) first = {time, {Cause::collision, touching[k].body, touching[k].other}};
    }
    return first;
  }

  // The greatest share of the joint velocities v that is safe, up to that of `pace`.
  // `known` is something else that they lead to.
  Pace pace_along(const Tick& tick, const double* v, Pace pace = {}, const Encounter& known = {}) const {
    slow_to_speed_limits(speeds, v, pace);
    slow_to_stop(tick, first_deeper_contact(tick, v, first_constraint(tick, positions, v, known)), v, pace);
    slow_for_lag(tick, v, pace);
    return pace;
  }
};

// Joint velocities, or with zeros a brake in a straight line.
inline void propose_jog(const Tick& tick, const Bounds& bounds, const double* v, Proposal& out) {
  Joints wanted;
  out.report.pace = bounds.pace_along(tick, v);
  set(wanted, out.report.pace.scale, v, tick.n);
  steer(tick, tick.u, wanted, out);
}

}  // namespace
}  // namespace ulna
