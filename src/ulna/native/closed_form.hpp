// Every branch of a plan: refined on the real arm, checked, turned toward the seed and ranked.
#pragma once

#include "levenberg_marquardt.hpp"
#include "subproblems.hpp"

namespace ulna {
namespace {

constexpr double polished = 1e-20;  // a cost below this needs no more Newton steps
constexpr double rounding = 1e-9;   // this far past a limit is on it

// The motion that takes the goal's frame from where it lies at q = 0 to its target.
inline Frame<double> displacement(const Plan& plan, const Goal& goal) {
  Frame<double> T = goal.target;
  if (goal.turn == Turn::aim || goal.turn == Turn::cone) {
    T.x = cross(T.z, magnitude(T.z.x) < 0.6 ? Vec3<double>{1, 0, 0} : Vec3<double>{0, 1, 0});
    T.x = 1 / sqrt(dot(T.x, T.x)) * T.x;
    T.y = cross(T.z, T.x);
  }
  return T * plan.from_zero;
}

// Newton's steps, with the limits ignored, on those of the lanes that are near an answer.
inline void polish(Linearisation<Lanes, 1>& at, Problem& problem, Mask near, Lanes* q) {
  const Variable* limited = problem.variables;
  Variable free[max_joints];
  for (int j = 0; j < problem.dof; ++j) free[j] = {-INFINITY, INFINITY, limited[j].mobility, 0, false};
  problem.variables = free;
  at.update(q);
  Lanes before = all<Lanes>(INFINITY);
  for (int i = 0; i < 12 && bits(near & (at.cost > polished) & (at.cost < 0.5 * before)); ++i) {
    before = at.cost;
    step(at, bold_damping * at.cost, true, q, q);
    at.update(q);
  }
  problem.variables = limited;
}

inline void rank(Solutions& found, const Lanes* q, int dof, int i, double move) {
  int k = found.count++;
  for (; k && found.rows[found.order[k - 1]].move > move; --k) found.order[k] = found.order[k - 1];
  found.order[k] = found.count - 1;
  Solutions::Row& row = found.rows[found.count - 1];
  row.move = move;
  for (int j = 0; j < dof; ++j) row.q[j] = q[j][i];
}

inline void closed_form(const Problem& given, const Plan& plan, const double* seed, bool raw,
                        Solutions& found) {
  Problem problem = given;
  const int n = problem.dof;
  const double chord = smaller(problem.orientation_tolerance, 1.0);
  const double per_size = 1 / plan.size;
  const double slack = 4 * (problem.position_tolerance * per_size + chord);
  const Frame<double> G = displacement(plan, problem.goals[0]);
  double start[max_joints];
  for (int j = 0; j < n; ++j) start[j] = clamp(seed[j], problem.variables[j].lower, problem.variables[j].upper);
  found.count = 0, found.doubtful = found.vague = false;

  for (const Branches& branches : Packs(plan, G, start, slack)) {
    found.doubtful |= bits(branches.doubtful) != 0;
    found.vague |= bits(branches.vague) != 0;
    if (!bits(~branches.dead)) continue;
    Lanes q[max_joints];
    for (int j = 0; j < n; ++j) q[j] = all<Lanes>(start[j]);
    for (int m = 0; m < plan.length; ++m) {
      const int j = plan.joints[m].variable;
      if (j >= 0 && problem.variables[j].mobility > 0) q[j] = branches.position(m);
    }
    if (raw) {
      each_lane(bits(~branches.dead), [&](int i) { rank(found, q, n, i, 0); });
      continue;
    }

    // An arm with too few joints for the goal has branches that were never going to meet it.
    Linearisation<Lanes, 1> at(problem);
    at.update<false>(q);
    const Mask near = ~branches.dead & (at.cost < 10 * (plan.blur + slack));
    if (bits(near & (at.cost > polished))) polish(at, problem, near, q);
    const Mask met = near & (at.distance_squared <= 0.98 * problem.position_tolerance * problem.position_tolerance) &
                     (at.chord_squared <= 0.9 * chord * chord);
    found.doubtful |= plan.square && bits(~branches.dead & ~met);

    Lanes excess{}, move{};
    for (int j = 0; j < n; ++j) {
      const Variable& variable = problem.variables[j];
      Lanes x = q[j];
      if (variable.wraps) {
        x = turned_toward(x, all<Lanes>(seed[j]));
        const Mask outside = (x < variable.lower - rounding) | (x > variable.upper + rounding);
        x = outside ? turned_toward(x, all<Lanes>(centre_of(variable, seed[j]))) : x;
      }
      q[j] = clamp(x, variable.lower, variable.upper);
      excess = larger(excess, magnitude(x - q[j]));
      move = larger(move, magnitude(q[j] - seed[j]) * (plan.slides[j] ? per_size : 1));
    }
    // Just past a limit, the nearest place inside may still be within tolerance.
    const double spare = smaller(rounding, 0.001 * smaller(problem.position_tolerance * per_size, chord));
    found.doubtful |= bits(met & (excess > spare) & (excess < 2 * slack)) != 0;
    each_lane(bits(met & (excess <= spare)), [&](int i) {
      rank(found, q, n, i, move[i]);
      if (found.order[0] == found.count - 1) {
        found.distance_squared = at.distance_squared[i], found.chord_squared = at.chord_squared[i];
      }
    });
  }
}

}  // namespace
}  // namespace ulna
