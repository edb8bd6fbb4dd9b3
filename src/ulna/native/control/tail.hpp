// What the arm does if it hears no more: it runs on a little, and brakes to rest.
#pragma once

#include "step.hpp"

namespace ulna {
namespace {

// An arm that is braking already does not run on, or each late step would put the stop off.
inline Tail plan_tail(const ControlTables& arm, const ControlHooks& hooks, const ControlState& state) {
  const int n = arm.dof;
  const Memory& memory = state.memory;
  if (!memory.runs_on || !duration(memory.brake)) return {0, 0, memory.brake};
  const Bounds bounds(arm, hooks, state);
  Joints moved, v, a;
  clear(a, n);
  const Tail tail = plan_run_on(arm, state.v, state.a, memory.quantum, moved, v);
  bool fits = tail.ease <= look_ahead && !broken_by(tail.brake, bounds.positions, bounds.speeds, moved, v, a);
  // What turns round while it eases goes further than it ends.
  for (const Constraint& constraint : bounds.positions.list) {
    const double closing = bounds.positions.closing(constraint, state.v);
    fits &= bounds.positions.closing(constraint, v) >= 0 || closing * tail.ease / 2 <= constraint.reserve;
  }
  return fits ? tail : Tail{0, 0, memory.brake};
}

// Moves a state on along its tail.
inline void coast(const ControlTables& arm, const ControlHooks& hooks, double seconds, ControlState& state) {
  const Tail tail = plan_tail(arm, hooks, state);
  const double running = smaller(seconds, tail.ease + tail.cruise);
  if (running > 0) {
    for (int j = 0; j < arm.dof; ++j) {
      const Motion later = tail.run_on({state.q[j], state.v[j], state.a[j]}, running);
      state.q[j] = no_further_out(arm.joints[j], later.q, state.q[j]), state.v[j] = later.v, state.a[j] = later.a;
    }
    advance(arm, running, state.memory.reference, [&](int, const Motion& m) { return tail.run_on(m, running); });
    state.memory.brake = running < tail.ease ? plan_brake(arm, state.v, state.a, state.memory.quantum) : tail.brake;
    state.memory.runs_on = false;
  }
  if (seconds > running) follow_brake(arm, seconds - running, state);
}

// Writes a knot at the end of each phase, so that cubics between the knots are the tail itself.
// Returns how many there are.
inline int write_tail(const ControlTables& arm, const ControlHooks& hooks, const ControlState& state, double* times,
                      double* q, double* v) {
  const Tail tail = plan_tail(arm, hooks, state);
  const Brake& brake = tail.brake;
  const double running = tail.ease + tail.cruise, end = running + duration(brake);
  const double ends[] = {tail.ease, running, running + brake.rise, running + brake.rise + brake.hold};
  int count = 0;
  times[count++] = 0;
  for (const double time : ends) {
    if (time > times[count - 1] + shortest_phase / 10 && time < end - shortest_phase / 10) times[count++] = time;
  }
  if (end > 0) times[count++] = larger(end, shortest_phase / 10);
  if (end < look_ahead - shortest_phase) times[count++] = look_ahead;
  for (int k = 0; k < count; ++k) {
    for (int j = 0; j < arm.dof; ++j) {
      Motion m = tail.run_on({state.q[j], state.v[j], state.a[j]}, smaller(times[k], running));
      if (times[k] > running) m = braked(brake, m, times[k] - running);
      q[k * arm.dof + j] = no_further_out(arm.joints[j], m.q, state.q[j]);
      v[k * arm.dof + j] = m.v;
    }
  }
  return count;
}

}  // namespace
}  // namespace ulna
