// Shortens a clear path. The effort depends on the path alone, so the answer does not depend on the clock.
//
// To find an edge blocked is cheap, and to prove one that grazes an obstacle is dear. So it tries
// many changes, and gives each a patience that goes by what it would gain.
#pragma once

#include "joint_space.hpp"

namespace ulna {
namespace {

class Shortening {
 public:
  Shortening(JointSpace& space, Path& path) : space_(space), path_(path) {}

  void run() {
    skip_waypoints();
    for (int joint = space_.dof - 1; joint >= 0 && space_.goes_on(false); --joint) straighten(joint);
    skip_waypoints();
    for (; path_.size() > 2 && round_ < rounds() && space_.goes_on(false); ++round_) {
      for (int k = 0; k < tries; ++k) try_shortcut();
      for (int k = 0; k < tries; ++k) tighten();
      skip_waypoints();
    }
  }

 private:
  static constexpr int tries = 4;
  static constexpr double least_gain = 0.05;  // radians
  static constexpr double nudge = 0.3;        // radians, at most, by which a waypoint moves at random
  static constexpr double patience_per_radian = 2;
  static constexpr double waypoint_worth = 8;  // radians: the arm has to slow for each

  double length(int first, int last) const {
    double sum = 0;
    for (int k = first; k < last; ++k) sum += space_.distance(path_[k], path_[k + 1]);
    return sum;
  }

  // A path that is still long after some rounds is in a tight place, where every edge is dear.
  double patience_for(double gain) const { return patience_per_radian * (1 + round_ * round_) * gain; }

  // More for a path that is still far longer than the straight line.
  double rounds() const {
    const int last = path_.size() - 1;
    return smaller(8 * (length(0, last) / space_.distance(path_[0], path_[last]) - 1), 30.0);
  }

  // From each waypoint, goes straight to the last one that it can.
  void skip_waypoints() {
    for (int from = 0; from + 2 < path_.size(); ++from) {
      for (int to = path_.size() - 1; to > from + 1 && space_.goes_on(false); --to) {
        const double distance = space_.distance(path_[from], path_[to]);
        bool tried = from == 0 && to == path_.size() - 1;  // by the search
        for (const double blocked : blocked_) tried |= blocked == distance;
        if (tried) continue;
        if (space_.joins(path_[from], path_[to], patience_for(waypoint_worth))) {
          path_.cut(from, to);
          break;
        }
        *blocked_.extend() = distance;
      }
    }
  }

  // Has one joint go evenly from its start to its goal, as a wrist that meets nothing may.
  void straighten(int joint) {
    const int last = path_.size() - 1;
    const double present = length(0, last), move = path_[last][joint] - path_[0][joint];
    Path straight(space_.dof);
    for (int k = 0; k <= last; ++k) straight.insert(k, path_[k]);
    for (int k = 1; k < last; ++k) straight[k][joint] = path_[0][joint] + move * length(0, k) / (present + 1e-300);
    double gain = present;
    for (int k = 0; k < last; ++k) gain -= space_.distance(straight[k], straight[k + 1]);
    bool is_clear = gain >= least_gain;
    for (int k = last; is_clear && k > 0; --k) {
      is_clear = space_.joins(straight[k - 1], straight[k], patience_for(gain));
    }
    for (int k = 1; is_clear && k < last; ++k) path_[k][joint] = straight[k][joint];
  }

  // Joins random points of two edges. What is left of those edges is known to be clear.
  void try_shortcut() {
    const int edges = path_.size() - 1;
    const int first = static_cast<int>(space_.random() * (edges - 1));
    const int last = first + 1 + static_cast<int>(space_.random() * (edges - 1 - first));
    double a[max_joints], b[max_joints];
    space_.between(path_[first], path_[first + 1], space_.random(), a);
    space_.between(path_[last], path_[last + 1], space_.random(), b);
    const double present =
        space_.distance(a, path_[first + 1]) + length(first + 1, last) + space_.distance(path_[last], b);
    const double gain = present - space_.distance(a, b);
    if (gain < least_gain || !space_.joins(a, b, patience_for(gain))) return;
    path_.cut(first, last + 1);
    path_.insert(first + 1, a);
    path_.insert(first + 2, b);
  }

  // Pulls each waypoint toward the line between its neighbours, in a random half of its joints.
  // Most joints have no part in getting round an obstacle, and a shortcut cannot straighten them
  // alone. A nudge lets a waypoint slide along an obstacle that it is caught on.
  void tighten() {
    for (int k = 1; k + 1 < path_.size(); ++k) {
      const double *before = path_[k - 1], *after = path_[k + 1], present = length(k - 1, k + 1);
      const double pull = 0.5 + 0.5 * space_.random(), reach = nudge * space_.random();
      double q[max_joints];
      space_.between(before, after, length(k - 1, k) / (present + 1e-300), q);
      for (int j = 0; j < space_.dof; ++j) {
        const double pulled = space_.random() < 0.5 ? path_[k][j] + pull * (q[j] - path_[k][j]) : path_[k][j];
        q[j] = clamp(pulled + reach * (2 * space_.random() - 1) / space_.weights[j], space_.lower[j], space_.upper[j]);
      }
      const double gain = present - space_.distance(before, q) - space_.distance(q, after);
      const double patience = patience_for(gain);
      if (gain >= least_gain && space_.joins(q, after, patience) && space_.joins(before, q, patience)) {
        memcpy(path_[k], q, space_.dof * sizeof(double));
      }
    }
  }

  JointSpace& space_;
  Path& path_;
  int round_ = 0;
  Buffer<double> blocked_;  // edges that need not be tried again, each known by its length
};

}  // namespace
}  // namespace ulna
