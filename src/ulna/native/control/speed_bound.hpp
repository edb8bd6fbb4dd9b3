// Each joint, and each follower of a linkage, keeps its speed limit.
#pragma once

#include "constraints.hpp"

namespace ulna {
namespace {

// Steps aim at this share of a limit, which leaves the rest for corrections.
constexpr double cruising_share = 0.99;

inline void add_speed_bound(const ControlTables& arm, Constraints& speeds) {
  for (int j = 0; j < arm.dof; ++j) {
    speeds.add_range(j, -1, arm.joints[j].speed, arm.joints[j].speed, {Cause::speed, j});
  }
}

// The followers' limits, as they bear on the joints at one assembly. False if there are none.
inline bool add_follower_speeds(const ControlTables& arm, const Assembly& there, Constraints& speeds) {
  const int count = speeds.list.size();
  for (int k = 0; k < arm.follower_count; ++k) {
    const double limit = arm.followers[k].speed;
    if (limit == INFINITY) continue;
    const int row = speeds.new_row();
    there.gather(arm.factors + k * arm.variable_count, speeds.slopes(row));
    speeds.add_range(-1, row, limit, limit, {Cause::speed, arm.dof + k});
  }
  return speeds.list.size() > count;
}

inline void slow_to_speed_limits(const Constraints& speeds, const double* v, Pace& pace) {
  for (const Constraint& limit : speeds.list) {
    const double speed = speeds.closing(limit, v), allowed = cruising_share * limit.room;
    if (speed * pace.scale > allowed) pace = {allowed / speed, limit.who};
  }
}

}  // namespace
}  // namespace ulna
