// Each joint, and each follower of a linkage, stays within its range.
#pragma once

#include "constraints.hpp"

namespace ulna {
namespace {

inline double follower_position(const ControlTables& arm, int k, const double* x) {
  return dot(arm.factors + k * arm.variable_count, x, arm.variable_count) + arm.followers[k].offset;
}

// One that is outside its range has no room, so it may stay there or move inward.
inline void add_position_bound(const ControlTables& arm, const Assembly& here, Constraints& constraints) {
  const auto add = [&](int joint, int row, double position, double lower, double upper, int culprit) {
    constraints.add_range(joint, row, larger(position - lower, 0.0), larger(upper - position, 0.0),
                    {Cause::position, culprit, -1});
  };
  for (int j = 0; j < arm.dof; ++j) add(j, -1, here.x[j], arm.joints[j].lower, arm.joints[j].upper, j);
  for (int k = 0; k < arm.follower_count; ++k) {
    const int row = constraints.new_row();
    here.gather(arm.factors + k * arm.variable_count, constraints.slopes(row));
    add(-1, row, follower_position(arm, k, here.x), arm.followers[k].lower, arm.followers[k].upper, arm.dof + k);
  }
}

// Takes away what rounding has put past a limit.
ULNA_INLINE double no_further_out(const JointBounds& joint, double q, double before) {
  return clamp(q, smaller(joint.lower, before), larger(joint.upper, before));
}

// What binds at q: the loops may part, or a follower be further past a limit than it is `here`.
// Constraints take the followers to move in a straight line, which passive joints do not.
inline Obstruction jam_at(const ControlTables& arm, const ControlHooks& hooks, const Assembly& here, const double* q) {
  Joints x;
  set(x, 1, q, arm.dof);
  if (!hooks.assemble(hooks.context, q, x + arm.dof, nullptr)) return {Cause::singularity};
  for (int k = 0; k < arm.follower_count; ++k) {
    const double before = follower_position(arm, k, here.x), after = follower_position(arm, k, x);
    const FollowerBounds& bounds = arm.followers[k];
    if (after < smaller(bounds.lower, before) - 1e-9 || after > larger(bounds.upper, before) + 1e-9) {
      return {Cause::position, arm.dof + k};
    }
  }
  return {};
}

// A twist that needs no motion of a joint still gives it a little, by the errors of each step. At a
// limit that would stop the whole arm. So this adds to `held` what `path` only carries along its limit.
inline void find_grazed_limits(const Tick& tick, const Constraints& constraints, const double* path, Basis& held) {
  constexpr double at_limit = 1e-3, grazing = 2e-3;
  const double slow = grazing * largest(path, tick.n);
  for (const Constraint& constraint : constraints.list) {
    if (constraint.room > at_limit || constraint.who.cause != Cause::position) continue;
    if (fabs(constraints.closing(constraint, path)) >= slow) continue;
    Joints normal;
    constraints.normal(constraint, normal);
    held.extend(normal, 1e-9);
  }
}

}  // namespace
}  // namespace ulna
