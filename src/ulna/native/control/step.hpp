// One step of the controller.
//
// The command proposes an acceleration. It is taken only if the arm could still stop within every
// bound afterwards. If not, the arm follows the brake that its present state was shown to have.
#pragma once

#include "brake.hpp"
#include "collision_bound.hpp"
#include "track.hpp"
#include "twist.hpp"

namespace ulna {
namespace {

// Gives a state that comes from outside its memory.
inline void start(const ControlTables& arm, const ControlHooks& hooks, ControlState& state) {
  const Bounds bounds(arm, hooks, state);
  Memory& memory = state.memory;
  memset(&memory, 0, sizeof memory);
  Joints unmoved;
  clear(unmoved, arm.dof);
  if (!(arm.jerk_time > 0)) clear(state.a, arm.dof);
  memory.quantum = shortest_phase;
  memory.runs_on = true;
  memory.brake = plan_brake(arm, state.v, state.a, shortest_phase);
  // A move that is taken over just before it ends on a limit may leave no time to ease into a brake.
  if (broken_by(memory.brake, bounds.positions, Constraints(arm), unmoved, state.v, state.a)) {
    memory.brake = brake_without_jerk_limit(arm, state.v, 0);
  }
}

// Moves a state on along its own brake.
inline void follow_brake(const ControlTables& arm, double seconds, ControlState& state) {
  Memory& memory = state.memory;
  for (int j = 0; j < arm.dof; ++j) {
    const Motion later = braked(memory.brake, {state.q[j], state.v[j], state.a[j]}, seconds);
    state.q[j] = no_further_out(arm.joints[j], later.q, state.q[j]);
    state.v[j] = later.v;
    state.a[j] = arm.jerk_time > 0 ? later.a : 0;
  }
  advance(arm, seconds, memory.reference, [&](int, const Motion& m) { return braked(memory.brake, m, seconds); });
  memory.brake = remainder(memory.brake, seconds);
  memory.runs_on = false;
}

inline void propose(const Tick& tick, const Bounds& bounds, Proposal& out) {
  const CommandKind order = tick.input.order;
  out.report = {};
  out.progress = {};
  out.room = INFINITY;
  const bool goes_on = tick.input.holds_turn || order == CommandKind::brake || order == CommandKind::detour;
  out.held = goes_on ? tick.now.memory.held : HeldTurn{};
  if (order == CommandKind::track) return TrackStep(tick, bounds).propose(out);
  const bool in_joint_space = order == CommandKind::jog || order == CommandKind::detour ||
                              (order == CommandKind::brake && tick.now.memory.reference.frame == CommandKind::brake);
  if (in_joint_space) return propose_jog(tick, bounds, tick.input.values, out);
  TwistStep(tick, bounds).propose(out);
}

// The state that a proposal leads to.
struct Candidate {
  Joints moved, v, a;

  void integrate(const Tick& tick, const Proposal& proposal) {
    for (int j = 0; j < tick.n; ++j) {
      const Motion later = tick.after({0, tick.now.v[j], tick.now.a[j]}, proposal.a[j]);
      moved[j] = later.q, v[j] = later.v, a[j] = later.a;
    }
    if (proposal.rests && largest(v, tick.n) + tick.dt * largest(a, tick.n) < 1e-10) clear(v, tick.n), clear(a, tick.n);
  }

  // The bound that it or its brake would break, if any.
  Obstruction breach(const Tick& tick, const Bounds& bounds, double room, const Brake& brake) const {
    const ControlState& now = tick.now;
    if (const Obstruction broken = broken_by(brake, bounds.positions, bounds.speeds, moved, v, a)) return broken;
    if (room < INFINITY) {
      const Motion along{dot(moved, tick.u, tick.n), dot(v, tick.u, tick.n), dot(a, tick.u, tick.n)};
      if (furthest(brake, along) > room * dot(tick.u, tick.u, tick.n)) return {Cause::singularity};
    }
    for (int j = 0; tick.smooth && j < tick.n; ++j) {  // a speed may peak within the step
      const double way = copysign(1.0, now.v[j]);
      const double peak = fastest({0, way * now.v[j], way * now.a[j]}, way * a[j], tick.dt);
      if (peak > tick.arm.joints[j].speed) return {Cause::speed, j};
    }
    if (tick.arm.variable_count == tick.n || !largest(v, tick.n)) return {};
    Joints end;  // of the tail
    for (int j = 0; j < tick.n; ++j) {
      const double run_on = now.q[j] + moved[j] + (look_ahead + tick.dt) * v[j];
      end[j] = braked(brake, {run_on, v[j], a[j]}, duration(brake)).q;
    }
    return jam_at(tick.arm, tick.hooks, bounds.here, end);
  }

  // Constraints are flat, and the paths of bodies are not. So the way to rest is proved clear on the true
  // shapes. Once the brake has risen, that way is straight in joint space.
  Obstruction hit_in_stop(const Tick& tick, const CollisionBound& obstacles, const Brake& brake) const {
    Joints start, risen, end;
    for (int j = 0; j < tick.n; ++j) {
      start[j] = 0;
      risen[j] = braked(brake, {moved[j], v[j], a[j]}, brake.rise).q;
      end[j] = braked(brake, {moved[j], v[j], a[j]}, duration(brake)).q;
    }
    return obstacles.hit_along(start, brake.rise > 0 ? risen : start, end);
  }

  // The same, for a stop that runs on first. Once the accelerations have eased, that way is straight.
  bool runs_on_clear(const Tick& tick, const CollisionBound& obstacles, double quantum) const {
    Joints start, eased, end, cruising;
    const Tail tail = plan_run_on(tick.arm, v, a, quantum, end, cruising);
    for (int j = 0; j < tick.n; ++j) {
      start[j] = 0;
      eased[j] = tail.run_on({moved[j], v[j], a[j]}, tail.ease).q;
      end[j] = braked(tail.brake, {moved[j] + end[j], cruising[j], 0}, duration(tail.brake)).q;
    }
    return !obstacles.hit_along(start, tail.ease > 0 ? eased : start, end);
  }
};

// `obstacles` is null if collisions are not avoided.
inline void step_among(const Tick& tick, const Bounds& bounds, CollisionBound* obstacles, ControlState& state,
                       StepReport& report) {
  const ControlTables& arm = tick.arm;
  Memory& memory = state.memory;
  Proposal proposal;
  Candidate next;
  propose(tick, bounds, proposal);
  next.integrate(tick, proposal);
  if (obstacles) {
    Joints heading;
    for (int j = 0; j < tick.n; ++j) heading[j] = next.v[j] + tick.lag * next.a[j];
    // If that would bring something new too near, the command gets one more try with that known.
    if (obstacles->look_along(heading, tick.horizon(heading))) {
      propose(tick, bounds, proposal);
      next.integrate(tick, proposal);
    }
  }
  report = proposal.report;
  const bool is_held = tick.input.order == CommandKind::track && report.position.amount > 0;
  memory.held_for = is_held ? memory.held_for + tick.dt : 0;
  memory.progress = proposal.progress;
  memory.held = proposal.held;
  memory.quantum = in_steps(shortest_phase, tick.dt);
  const Brake brake = plan_brake(arm, next.v, next.a, memory.quantum);
  const bool is_braking = proposal.strained && stop_time(arm, next.v) < stop_time(arm, state.v);
  const bool nears_singularity = tick.input.order != CommandKind::track && report.pace.by.cause == Cause::singularity;
  bool runs_on = !is_braking && !nears_singularity;
  Obstruction breach = next.breach(tick, bounds, proposal.room, brake);
  if (obstacles && !breach) {
    runs_on = runs_on && !memory.near_count && next.runs_on_clear(tick, *obstacles, memory.quantum);
    // Where jerk is free, the shorter stop lies along the longer.
    if (!runs_on || tick.smooth) breach = next.hit_in_stop(tick, *obstacles, brake);
  }
  if (breach) {
    follow_brake(arm, tick.dt, state);
    const bool has_stopped = !duration(memory.brake);
    if (has_stopped) report.pace = {0, breach};
    // It may be the pull toward the reference that leads into the bound, so from rest it starts afresh.
    if (has_stopped || proposal.reference.frame == CommandKind::brake) memory.reference.frame = CommandKind::brake;
    return;
  }
  memory.runs_on = runs_on;
  memory.brake = brake;
  memory.reference = proposal.reference;
  for (int j = 0; j < tick.n; ++j) {
    state.q[j] = no_further_out(arm.joints[j], state.q[j] + next.moved[j], state.q[j]);
    state.v[j] = next.v[j];
    state.a[j] = next.a[j];
  }
}

inline void step(const ControlTables& arm, const ControlHooks& hooks, const ControlInput& input, ControlState& state,
                 StepReport& report) {
  const Tick tick(arm, hooks, input, state);
  Bounds bounds(arm, hooks, state);
  if (!input.surroundings.scene) return step_among(tick, bounds, nullptr, state, report);
  CollisionBound obstacles(tick, bounds, state.memory);
  step_among(tick, bounds, &obstacles, state, report);
}

}  // namespace
}  // namespace ulna
