// Shortens a clear path, by a fixed effort so that the answer does not depend on the clock.
#pragma once

#include "joint_space.hpp"

namespace ulna {
namespace {

class Shortening {
 public:
  Shortening(JointSpace& space, Path& path) : space_(space), path_(path) {}

  void run() {
    skip_waypoints();
    for (int round = 0; round < TUNE(5, 2) && path_.size() > 2 && space_.goes_on(false); ++round) {
      for (int k = 0; k < TUNE(6, 6); ++k) try_shortcut();
      for (int k = 0; k < TUNE(7, 2); ++k) tighten();
      skip_waypoints();
    }
  }

 private:
  // From each waypoint, goes straight to the last one that it can.
  void skip_waypoints() {
    for (int from = 0; from + 2 < path_.size(); ++from) {
      for (int to = path_.size() - 1; to > from + 1 && space_.goes_on(false); --to) {
        if (!space_.joins(path_[from], path_[to])) continue;
        path_.cut(from, to);
        break;
      }
    }
  }

  // Joins random points of two edges. What is left of those edges is known to be clear.
  void try_shortcut() {
    const int edges = path_.size() - 1;
    if (edges < 2) return;
    const int first = static_cast<int>(space_.random() * (edges - 1));
    const int last = first + 1 + static_cast<int>(space_.random() * (edges - 1 - first));
    double a[max_joints], b[max_joints];
    space_.between(path_[first], path_[first + 1], space_.random(), a);
    space_.between(path_[last], path_[last + 1], space_.random(), b);
    double present = space_.distance(a, path_[first + 1]) + space_.distance(path_[last], b);
    for (int k = first + 1; k < last; ++k) present += space_.distance(path_[k], path_[k + 1]);
    if (present - space_.distance(a, b) < TUNE(8, 0.02) || !space_.joins(a, b)) return;
    path_.cut(first, last + 1);
    path_.insert(first + 1, a);
    path_.insert(first + 2, b);
  }

  // Pulls each waypoint toward the line between its neighbours, in a random half of its joints.
  // Most joints have no part in getting round an obstacle, and a shortcut cannot straighten them alone.
  void tighten() {
    for (int k = 1; k + 1 < path_.size(); ++k) {
      const double *before = path_[k - 1], *after = path_[k + 1];
      const double in = space_.distance(before, path_[k]), out = space_.distance(path_[k], after);
      double q[max_joints];
      space_.between(before, after, in / (in + out + 1e-300), q);
      const double share = TUNE(9, 0.5) + (1 - TUNE(9, 0.5)) * space_.random();
      for (int j = 0; j < space_.dof; ++j) q[j] = path_[k][j] + (space_.random() < TUNE(10, 0.5) ? share * (q[j] - path_[k][j]) : 0);
      if (in + out - space_.distance(before, q) - space_.distance(q, after) < TUNE(8, 0.02)) continue;
      if (space_.joins(before, q) && space_.joins(q, after)) memcpy(path_[k], q, space_.dof * sizeof(double));
    }
  }

  JointSpace& space_;
  Path& path_;
};

}  // namespace
}  // namespace ulna
