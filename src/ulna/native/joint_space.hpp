// The space that a path is searched in. All that a planner asks of the world is whether an edge is clear.
#pragma once

#include "motion_proof.hpp"

namespace ulna {
namespace {

class JointSpace {
 public:
  const int dof;
  double lower[max_joints], upper[max_joints];
  double weights[max_joints];  // turn each joint's move into radians

  JointSpace(const Scene& scene, const PathQuery& query, const Hooks& hooks)
      : dof(query.dof), hooks_(hooks), proof_(scene, hooks), from_(scene.variable_count), to_(scene.variable_count),
        state_(query.random_seed * 0xd1342543de82ef95) {
    for (int j = 0; j < dof; ++j) {
      double least = query.start[j], most = least;
      for (int k = 0; k < query.goal_count; ++k) {
        least = smaller(least, query.goals[k * dof + j]);
        most = larger(most, query.goals[k * dof + j]);
      }
      lower[j] = larger(least - query.spans[j], query.lower[j]);
      upper[j] = smaller(most + query.spans[j], query.upper[j]);
      weights[j] = 1 / query.scale[j];
    }
    for (int j = 0; j < scene.variable_count; ++j) from_[j] = to_[j] = query.start[j];
  }

  double distance(const double* a, const double* b) const {
    double squared = 0;
    for (int j = 0; j < dof; ++j) squared += (a[j] - b[j]) * (a[j] - b[j]) * weights[j] * weights[j];
    return sqrt(squared);
  }

  void between(const double* a, const double* b, double share, double* q) const {
    for (int j = 0; j < dof; ++j) q[j] = a[j] + share * (b[j] - a[j]);
  }

  // Whether the edge is clear. A constraint may first move its end.
  bool steer(const double* from, double* to) {
    return hooks_.steer ? hooks_.steer(hooks_.context, from, to, false) : joins(from, to);
  }

  // Whether just this edge is clear. `patience` is that of the proof.
  bool joins(const double* from, const double* to, double patience = INFINITY) {
    memcpy(from_.data(), from, dof * sizeof(double));
    memcpy(to_.data(), to, dof * sizeof(double));
    return hooks_.steer ? hooks_.steer(hooks_.context, from, to_.data(), true)
                        : proof_.is_clear(from_.data(), to_.data(), patience);
  }

  bool goes_on(bool searching) const { return hooks_.goes_on(hooks_.context, searching); }

  // From 0 to 1.
  double random() { return unit_random(++state_); }

 private:
  const Hooks& hooks_;
  MotionProof proof_;
  Buffer<double> from_, to_;  // of all the variables
  std::uint64_t state_;
};

// Configurations that are joined by straight edges.
class Path {
 public:
  explicit Path(int dof) : dof_(dof) {}

  int size() const { return rows_.size() / dof_; }
  double* operator[](int k) const { return &rows_[k * dof_]; }

  void insert(int k, const double* q) {
    rows_.extend(dof_);
    memmove((*this)[k + 1], (*this)[k], (size() - 1 - k) * dof_ * sizeof(double));
    memcpy((*this)[k], q, dof_ * sizeof(double));
  }

  // Takes out the waypoints that lie between these two.
  void cut(int before, int after) {
    memmove((*this)[before + 1], (*this)[after], (size() - after) * dof_ * sizeof(double));
    rows_.resize(rows_.size() - (after - before - 1) * dof_);
  }

 private:
  const int dof_;
  Buffer<double> rows_;
};

}  // namespace
}  // namespace ulna
