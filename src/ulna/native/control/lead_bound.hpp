// The commands wait for joints that trail them. ulna/control/bounds/lead.py explains the rule.
#pragma once

#include "tick.hpp"

namespace ulna {
namespace {

inline void slow_for_lag(const Tick& tick, const double* v, Pace& pace) {
  const double* measured = tick.input.measured;
  double least = 1;
  int slowest = -1;
  for (int j = 0; measured && j < tick.n; ++j) {
    const double lead = (tick.now.q[j] - measured[j]) * ((v[j] > 0) - (v[j] < 0));
    const double share = 2 - 2 * (lead - look_ahead * fabs(tick.now.v[j])) / tick.arm.joints[j].max_lead;
    if (share < least) least = share, slowest = j;
  }
  if (slowest >= 0) pace = {least > 0.01 ? pace.scale * least : 0, {Cause::lagging, slowest, -1}};
}

}  // namespace
}  // namespace ulna
