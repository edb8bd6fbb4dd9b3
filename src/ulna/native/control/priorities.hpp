// Least squares in strict order of priority, within linear inequalities (Kanoun, Lamiraux and Wieber, 2011).
//
// Each level finds the z that minimises |A z - e|^2 / damping + |z - centre|^2, and leaves A z as it
// is for the levels after it. The method is a primal active set. z = 0 keeps every inequality and so
// does each iterate, so there is always an answer, even if the iteration is cut short.
#pragma once

#include "vectors.hpp"

namespace ulna {
namespace {

constexpr int most_task_rows = 6 * max_goals;

// sign * z[joint] <= room, or with no joint, row . z <= room.
struct Inequality {
  int joint;
  double sign;
  const double* row;
  double room;
  Obstruction who;
};

struct Task {
  int rows = 0;
  double A[most_task_rows * max_joints], e[most_task_rows];
};

class Priorities {
 public:
  Joints z;
  Buffer<Inequality> inequalities;

  Priorities(int n, int capacity) : inequalities(capacity), n_(n), basis_(n) {
    inequalities.resize(0);
    clear(z, n);
  }

  bool has_freedom() const { return locked_ < n_; }

  // Returns the length of the task's multipliers: the error that is left, over the damping.
  double solve(const double* A, const double* e, int m, const double* centre, double damping) {
    double y[most_task_rows];
    for (int iteration = 0; iteration < 4 * n_ + 8; ++iteration) {
      Joints step;
      best_step(A, e, m, centre, damping, step, y);
      if (!advance(step)) continue;
      // What the cost still pulls toward is borne by the inequalities that are active.
      Joints pull;
      for (int j = 0; j < n_; ++j) pull[j] = centre[j] - z[j];
      for (int i = 0; active_count_ && i < m; ++i) add(pull, y[i], A + i * n_, n_);
      if (!release_one(pull)) break;
    }
    return norm(y, m);
  }

  // Of the inequalities that held the last solve back, the one that bore the most.
  Obstruction heaviest() const { return heaviest_; }

  // The gain in A's weakest direction, with the locked tasks and the active inequalities held.
  double weakest_gain(const double* A, int m) {
    const int count = basis_.count;
    double weakest = INFINITY;
    for (int i = 0; i < m; ++i) {
      if (norm(A + i * n_, n_) > rank_tolerance) weakest = smaller(weakest, basis_.extend(A + i * n_, rank_tolerance));
    }
    spanned_ = active_count_ ? 0 : basis_.count;
    basis_.count = count;
    return weakest;
  }

  // Keeps A z from now on. It must follow `weakest_gain` of the same rows, whose work it may use.
  void lock(const double* A, int m) {
    release_all();
    if (spanned_) basis_.count = spanned_;
    for (int i = 0; !spanned_ && i < m; ++i) basis_.extend(A + i * n_, rank_tolerance);
    locked_ = basis_.count;
  }

  // To be called before z or the inequalities are changed from outside.
  void release_all() {
    active_count_ = 0;
    basis_.count = locked_;
    heaviest_ = {};
  }

  // Leaves the part of a vector that disturbs no locked task.
  void project(double* v) {
    release_all();
    basis_.project(v);
  }

 private:
  static constexpr double rank_tolerance = 1e-6;

  double value(const Inequality& bound, const double* v) const {
    return bound.joint >= 0 ? bound.sign * v[bound.joint] : dot(bound.row, v, n_);
  }

  // To the minimum, among the z that keep the locked tasks and the active inequalities as they are.
  void best_step(const double* A, const double* e, int m, const double* centre, double damping, double* step,
                 double* y) {
    for (int j = 0; j < n_; ++j) step[j] = centre[j] - z[j];
    basis_.project(step);
    for (int i = 0; i < m; ++i) {
      y[i] = e[i] - dot(A + i * n_, z, n_) - dot(A + i * n_, step, n_);
      set(free_rows_ + i * n_, 1, A + i * n_, n_);
      basis_.project(free_rows_ + i * n_);
    }
    gram_.factor(free_rows_, m, n_, damping);
    gram_.solve(y);
    for (int i = 0; i < m; ++i) add(step, y[i], free_rows_ + i * n_, n_);
    basis_.project(step);  // large multipliers magnify the rounding in those rows
  }

  // Takes the step up to the first inequality in the way, which becomes active. True if there is none.
  bool advance(const double* step) {
    const double rounding = 1e-12 * (1 + largest(step, n_));
    double share = 1;
    int first = -1;
    for (int k = 0; k < inequalities.size(); ++k) {
      const double rate = value(inequalities[k], step);
      if (rate <= rounding) continue;
      const double slack = larger(inequalities[k].room - value(inequalities[k], z), 0.0);
      if (slack < share * rate) share = slack / rate, first = k;
    }
    add(z, share, step, n_);
    return first < 0 || !activate(first);
  }

  bool activate(int k) {
    const Inequality& bound = inequalities[k];
    Joints unit;
    if (bound.joint >= 0) clear(unit, n_), unit[bound.joint] = bound.sign;
    if (!basis_.extend(bound.joint >= 0 ? unit : bound.row, 1e-13)) return false;
    active_[active_count_++] = k;
    return true;
  }

  // Lets go of the active inequality that holds z back from moving away from it, if there is one.
  bool release_one(const double* pull) {
    Joints loads;  // the inequalities' multipliers
    int least = -1, most = -1;
    for (int i = active_count_ - 1; i >= 0; --i) {
      const int row = locked_ + i;
      double load = dot(basis_.vector(row), pull, n_);
      for (int later = i + 1; later < active_count_; ++later) load -= basis_.share(locked_ + later, row) * loads[later];
      loads[i] = load / basis_.share(row, row);
      if (least < 0 || loads[i] < loads[least]) least = i;
      if (most < 0 || loads[i] > loads[most]) most = i;
    }
    heaviest_ = most < 0 ? Obstruction{} : inequalities[active_[most]].who;
    if (least < 0 || loads[least] >= -1e-10) return false;
    const int count = active_count_;
    active_count_ = least;
    basis_.count = locked_ + least;
    for (int i = least + 1; i < count; ++i) activate(active_[i]);
    return true;
  }

  const int n_;
  Basis basis_;  // of the locked tasks, and then of the active inequalities
  int locked_ = 0, spanned_ = 0, active_count_ = 0, active_[max_joints];
  Obstruction heaviest_;
  double free_rows_[most_task_rows * max_joints];
  DampedGram<most_task_rows> gram_;
};

}  // namespace
}  // namespace ulna
