// Spends spare joints on one of the built-in preferences. ulna/ik/null_space.py explains the
// method, and follows it for any other cost. The costs are those of ulna/preferences.py.
#pragma once

#include "levenberg_marquardt.hpp"

namespace ulna {
namespace {

constexpr int most_null_steps = 200;
constexpr double largest_null_step = 0.3, smallest_null_step = 1e-4;  // radians, or arm sizes

// The square of the manipulability, up to a constant factor: det(J J' + e I). Each direction in which
// the arm can never move gives one factor of e.
template <class Real>
Real manipulability_squared(const Problem& problem, const Real* q) {
  const Chain& chain = *problem.chains[0];
  Line<Real> axes[max_joints];
  Twist<Real> columns[max_joints];
  jacobian(chain, axes, forward(chain, q, axes).p, columns);
  Real A[6][6] = {}, unused[6] = {}, column[6];
  for (int j = 0; j < problem.dof; ++j) {
    put(column, columns[j].linear, problem.dof > 3 ? columns[j].angular : Vec3<Real>{});
    for (int r = 0; r < 6; ++r) {
      for (int c = 0; c <= r; ++c) A[r][c] += column[r] * column[c];
    }
  }
  for (int r = 0; r < 6; ++r) A[r][r] += 1e-9 * (r < 3 ? problem.size * problem.size : 1);
  solve_symmetric(A, unused, 6);  // which leaves the pivots on the diagonal
  return A[0][0] * A[1][1] * A[2][2] * A[3][3] * A[4][4] * A[5][5];
}

// A preference as a function of q.
class PreferenceCost {
 public:
  PreferenceCost(const Problem& problem, const Preference& preference) : problem(problem), preference(preference) {}

  double at(const double* q) const {
    double cost = 0;
    for (int j = 0; j < problem.dof; ++j) {
      const Preference::Joint& joint = preference.joints[j];
      const double away = (q[j] - joint.rest) / joint.scale, u = (q[j] - joint.middle) * joint.per_half_range;
      cost += preference.posture * away * away + preference.limits * (u * u) * (u * u);
    }
    if (preference.manipulability > 0) cost -= 0.5 * preference.manipulability * log(manipulability_squared(problem, q));
    return cost;
  }

  void gradient(const double* q, double* slopes) const {
    for (int j = 0; j < problem.dof; ++j) {
      const Preference::Joint& joint = preference.joints[j];
      const double away = (q[j] - joint.rest) / joint.scale, u = (q[j] - joint.middle) * joint.per_half_range;
      slopes[j] = 2 * preference.posture * away / joint.scale + 4 * preference.limits * u * u * u * joint.per_half_range;
    }
    if (preference.manipulability > 0) add_manipulability(q, slopes);
  }

 private:
  // By central differences, with the two sides of each joint in neighbouring lanes.
  void add_manipulability(const double* q, double* slopes) const {
    constexpr double h = 1e-4;
    const int n = problem.dof;
    for (int first = 0; first < n; first += lane_count / 2) {
      const int used = smaller(lane_count / 2, n - first);
      Lanes nudged[max_joints];
      for (int j = 0; j < n; ++j) nudged[j] = all<Lanes>(q[j]);
      for (int i = 0; i < 2 * used; ++i) nudged[first + i / 2][i] += (i % 2 ? -h : h) * preference.joints[first + i / 2].scale;
      const Lanes squared = manipulability_squared(problem, nudged);
      for (int i = 0; i < used; ++i) {
        const double ahead = squared[2 * i], behind = squared[2 * i + 1];
        slopes[first + i] -= preference.manipulability * (ahead - behind) / (ahead + behind) / (2 * h * preference.joints[first + i].scale);
      }
    }
  }

  const Problem& problem;
  const Preference& preference;
};

// The steepest way down that keeps the goal and the limits, scaled to a largest move of 1:
// -W (g - J' (J W J')^-1 J W g). False if there is none.
inline bool way_downhill(const Problem& problem, const Preference& preference, const double* q, double* way) {
  const int n = problem.dof;
  Linearisation<double, 1> at(problem);
  at.update(q);
  double g[max_joints], W[max_joints];
  PreferenceCost(problem, preference).gradient(q, g);
  for (int j = 0; j < n; ++j) W[j] = problem.variables[j].mobility;
  for (bool newly_blocked = true; newly_blocked;) {
    double A[6][6] = {}, y[6] = {};
    for (int j = 0; j < n; ++j) {
      for (int r = 0; r < 6; ++r) {
        y[r] += at.J[j][r] * W[j] * g[j];
        for (int c = 0; c <= r; ++c) A[r][c] += W[j] * at.J[j][r] * at.J[j][c];
      }
    }
    for (int r = 0; r < 6; ++r) A[r][r] += 1e-13 * at.unit_cost();
    solve_symmetric(A, y, 6);

    double largest = 0, steepest = 0;
    for (int j = 0; j < n; ++j) {
      double free = -g[j];
      for (int r = 0; r < 6; ++r) free += at.J[j][r] * y[r];
      way[j] = W[j] * free;
      largest = larger(largest, magnitude(way[j]) / preference.joints[j].scale);
      steepest = larger(steepest, magnitude(W[j] * g[j]) / preference.joints[j].scale);
    }
    if (!(largest > 1e-7 * steepest)) return false;
    newly_blocked = false;
    for (int j = 0; j < n; ++j) {
      const Variable& variable = problem.variables[j];
      way[j] /= largest;
      if ((q[j] <= variable.lower && way[j] < 0) || (q[j] >= variable.upper && way[j] > 0)) W[j] = 0, newly_blocked = true;
    }
  }
  return true;
}

// Moves an answer along its self-motion for as long as the cost falls. It stays an answer.
inline void improve(const Problem& problem, const Preference& preference, double* q, Outcome& outcome) {
  const int n = problem.dof;
  const PreferenceCost costs(problem, preference);
  double way[max_joints], trial[max_joints], cost = costs.at(q), length = largest_null_step;
  if (!way_downhill(problem, preference, q, way)) return;
  for (int i = 0; i < most_null_steps && length >= smallest_null_step; ++i) {
    for (int j = 0; j < n; ++j) trial[j] = clamp(q[j] + length * way[j], problem.variables[j].lower, problem.variables[j].upper);
    Outcome settled = outcome;
    descend<1>(problem, default_turn_weight, {30, 1e-3}, trial, settled);
    const double trial_cost = settled.success ? costs.at(trial) : cost;
    if (!(trial_cost < cost)) {
      length /= 3;
      continue;
    }
    memcpy(q, trial, n * sizeof *q);
    outcome = settled, ++outcome.iterations;
    cost = trial_cost, length = smaller(1.5 * length, largest_null_step);
    if (!way_downhill(problem, preference, q, way)) return;
  }
}

}  // namespace
}  // namespace ulna
