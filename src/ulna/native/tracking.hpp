// Solves a series of goals in turn, each downhill from its seed and near the answer before it.
#pragma once

#include "levenberg_marquardt.hpp"

namespace ulna {
namespace {

// With so light a weight an angle hardly pulls on the position, yet still guides the joints that
// the position leaves free.
constexpr double light_turn_weight = 0.02;
constexpr Patience row_patience = {60, 1e-6};
constexpr Patience first_try = {20, 0.02};  // which only has to find out whether all can be met

template <int goal_capacity>
void solve_row(const Problem& problem, Aim aim, double* q, Outcome& outcome) {
  if (aim == Aim::whole || aim == Aim::position_first) {
    double seed[max_joints];
    memcpy(seed, q, problem.dof * sizeof *q);
    const Patience until = aim == Aim::whole ? row_patience : first_try;
    descend<goal_capacity>(problem, default_turn_weight, until, q, outcome);
    if (outcome.success || aim == Aim::whole) return;
    if (outcome.orientation_error > 0) {
      memcpy(q, seed, problem.dof * sizeof *q);
      descend<goal_capacity>(problem, light_turn_weight, row_patience, q, outcome);
    }
  }
  if (aim != Aim::nothing) {
    Problem unturned = problem;
    unturned.orientation_tolerance = INFINITY;
    descend<goal_capacity>(unturned, 0, row_patience, q, outcome);
  }
  Linearisation<double, goal_capacity> at(problem);
  at.template update<false>(q);
  at.report(0, outcome);
}

inline void track(const Problem& whole, const Series& series) {
  const int n = whole.dof;
  Goal goals[max_goals];
  Variable variables[max_joints];
  Problem problem = whole;
  problem.goals = goals, problem.variables = variables;
  for (std::int64_t row = 0; row < series.count; ++row) {
    memcpy(goals, series.goals + row * series.goal_stride, whole.goal_count * sizeof(Goal));
    double* q = series.q + row * n;
    for (int j = 0; j < n; ++j) {
      Variable& variable = variables[j] = whole.variables[j];
      double seed = series.seeds[row * n + j];
      if (row) {
        const double before = q[j - n];
        variable.lower = larger(variable.lower, before - series.reach[j]);
        variable.upper = smaller(variable.upper, before + series.reach[j]);
        if (seed != seed) seed = before;
      }
      q[j] = series.aim == Aim::nothing ? seed : clamp(seed, variable.lower, variable.upper);
    }
    Outcome& outcome = series.outcomes[row] = {};
    (whole.goal_count == 1 ? solve_row<1> : solve_row<max_goals>)(problem, series.aim, q, outcome);
  }
}

}  // namespace
}  // namespace ulna
