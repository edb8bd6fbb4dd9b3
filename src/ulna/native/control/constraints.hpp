// Inequality constraints, linearised for one step: some quantity closes in, and has so much room left.
//
// A jog or a twist is slowed as a whole, so that it can stop at the first constraint. A tracked goal
// slides along the constraints instead, each of which is then a velocity damper (Faverjon and Tournassoud, 1987).
#pragma once

#include "tick.hpp"

namespace ulna {
namespace {

struct Constraint {
  int joint;       // the one that moves toward it; or else -1, and `row` is of `Constraints`' slopes
  int row;
  double sign;
  double room;     // until it should stop. For a bound on speed, it is the room for each second
  double reserve;  // until it must have stopped
  double grazing;  // it does not count as closing below this rate, for each rad/s of the fastest joint
  double deficit;  // room that it once had, and should get back
  Obstruction who;
};

class Constraints {
 public:
  Buffer<Constraint> list;

  explicit Constraints(const ControlTables& arm) : list(2 * (arm.dof + arm.follower_count)), n_(arm.dof) {
    list.resize(0);
  }

  // Space for the slopes of one more quantity. Returns the number of that row.
  int new_row() {
    slopes_.extend(n_);
    return slopes_.size() / n_ - 1;
  }

  double* slopes(int row) const { return slopes_.data() + row * n_; }

  // For a quantity that may rise by `above` and fall by `below`.
  ULNA_INLINE void add_range(int joint, int row, double below, double above, Obstruction who) {
    if (below < INFINITY) *list.extend() = {joint, row, -1, below, below, 0, 0, who};
    if (above < INFINITY) *list.extend() = {joint, row, 1, above, above, 0, 0, who};
  }

  ULNA_INLINE double closing(const Constraint& constraint, const double* v) const {
    return constraint.sign * (constraint.joint >= 0 ? v[constraint.joint] : dot(slopes(constraint.row), v, n_));
  }

  // The derivatives of `closing`.
  void normal(const Constraint& constraint, double* out) const {
    if (constraint.joint < 0) return set(out, constraint.sign, slopes(constraint.row), n_);
    clear(out, n_);
    out[constraint.joint] = constraint.sign;
  }

 private:
  const int n_;
  Buffer<double> slopes_;
};

// The seconds until something is met.
struct Encounter {
  double time = INFINITY;
  Obstruction who;
};

inline double fastest_joint(const ControlTables& arm, const double* v) {
  double most = 0;
  for (int j = 0; j < arm.dof; ++j) most = larger(most, fabs(v[j]) / arm.joints[j].scale);
  return most;
}

inline Encounter first_constraint(const Tick& tick, const Constraints& constraints, const double* v,
                                  Encounter first = {}) {
  const double fastest = fastest_joint(tick.arm, v);
  for (const Constraint& constraint : constraints.list) {
    const double closing = constraints.closing(constraint, v);
    if (closing > larger(1e-7, constraint.grazing * fastest) && constraint.room < first.time * closing) {
      first = {constraint.room / closing, constraint.who};
    }
  }
  return first;
}

// Going at the share s of v takes s (delay + s T / 2) of the time to an encounter, if a stop from v takes T.
inline void slow_to_stop(const Tick& tick, const Encounter& encounter, const double* v, Pace& pace) {
  if (encounter.time == INFINITY) return;
  const double room = larger(encounter.time, 0.0), stop = stop_time(tick.arm, v) / braking_share;
  const double safe = 2 * room / (tick.delay + sqrt(tick.delay * tick.delay + 2 * stop * room));
  // The last micrometres would take for ever.
  if (safe < pace.scale) pace = {safe * largest(v, tick.n) < 1e-5 ? 0 : safe, encounter.who};
}

}  // namespace
}  // namespace ulna
