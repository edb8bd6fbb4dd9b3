// While it tracks a goal, an elbow stays a little bent, to the side that it is on.
#pragma once

#include "priorities.hpp"
#include "tick.hpp"

namespace ulna {
namespace {

// It could come out of full stretch, or of a full fold, to either side.
inline void add_elbow_bound(const Tick& tick, Buffer<Inequality>& inequalities) {
  constexpr double least_bend = 0.02;  // radians, which cost an arm of one metre 0.05 mm of its reach
  for (int j = 0; j < tick.n; ++j) {
    const double stretch = tick.arm.joints[j].stretch;
    if (stretch != stretch) continue;
    const double bend = turned_toward(tick.now.q[j] - stretch, 0.0), side = copysign(1.0, bend);
    if (fabs(bend) < 1e-6) continue;  // it has no side yet
    const Obstruction who{Cause::singularity, j, -1};
    *inequalities.extend() = {j, -side, nullptr, larger(fabs(bend) - least_bend, 0.0), who};
    *inequalities.extend() = {j, side, nullptr, larger(pi - fabs(bend) - least_bend, 0.0), who};
  }
}

}  // namespace
}  // namespace ulna
