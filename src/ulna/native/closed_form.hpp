// Every branch of a plan: refined on the real arm, checked, turned toward the seed and ranked.
#pragma once

#include "levenberg_marquardt.hpp"
#include "subproblems.hpp"

namespace ulna {
namespace {

constexpr double polished = 1e-20;  // a cost below this needs no more Newton steps
constexpr double exact_blur = 1e-8;  // an arm whose plan has more is only nearly of its family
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

// Newton's steps, with the limits ignored, until the `awaited` lanes cost no more than `enough`.
inline void refine(Linearisation<Lanes, 1>& at, Mask awaited, double enough, Lanes* q) {
  JointRange<Lanes> unlimited[max_joints];
  for (int j = 0; j < at.problem.dof; ++j) {
    unlimited[j] = {{-INFINITY, INFINITY, at.problem.variables[j].mobility, 0, INFINITY, false}, 0};
  }
  Lanes before = all<Lanes>(INFINITY);
  for (int i = 0; i < 12 && bits(awaited & (at.cost > enough) & (at.cost < 0.5 * before)); ++i) {
    before = at.cost;
    step(at, bold_damping * at.cost, true, unlimited, q);
    at.update(q);
  }
}

// How a pack of branches stands to the limits and to the seed.
struct Placing {
  Lanes excess;  // the furthest that a joint is past a limit
  Lanes move;    // the furthest that one is from the seed: radians, or arm sizes
};

// Turns each joint by whole turns toward the seed, and clamps it to its limits.
ULNA_INLINE Placing place_near_seed(const Problem& problem, const Plan& plan, const double* seed, const Lanes* q, Lanes* placed) {
  Placing placing{};
  for (int j = 0; j < problem.dof; ++j) {
    const Variable& variable = problem.variables[j];
    Lanes x = q[j];
    if (variable.wraps) {
      x = turned_toward(x, all<Lanes>(seed[j]));
      const Mask outside = (x < variable.lower - rounding) | (x > variable.upper + rounding);
      x = outside ? turned_toward(x, all<Lanes>(centre_of(variable, seed[j]))) : x;
    }
    placed[j] = clamp(x, variable.lower, variable.upper);
    placing.excess = larger(placing.excess, magnitude(x - placed[j]));
    const Lanes move = magnitude(placed[j] - seed[j]);
    placing.move = larger(placing.move, plan.slides[j] ? move / plan.size : move);
  }
  return placing;
}

// Those of the `near` branches that may prove to be the nearest to the seed, once they are refined.
inline Mask contenders(const Problem& problem, const Plan& plan, const double* seed, const Lanes* q, Mask near) {
  const double shift = sqrt(plan.blur);  // about the most that refining moves a root
  Lanes placed[max_joints];
  const Placing placing = place_near_seed(problem, plan, seed, q, placed);
  const double least = -greatest(near & (placing.excess == 0) ? -placing.move : all<Lanes>(-INFINITY));
  return near & (placing.excess < shift) & (placing.move < least + shift);
}

// Makes room for a solution at its place in the order. Returns the joints to fill in.
inline double* rank(Solutions& found, double move) {
  int k = found.count++;
  for (; k && found.rows[found.order[k - 1]].move > move; --k) found.order[k] = found.order[k - 1];
  found.order[k] = found.count - 1;
  found.rows[found.count - 1].move = move;
  return found.rows[found.count - 1].q;
}

inline void closed_form(const Problem& given, const Plan& plan, const double* seed, Refine wanted, Solutions& found) {
  Variable narrowed[max_joints];
  const Problem problem = around(given, seed, narrowed);
  const int n = problem.dof;
  const double chord = smaller(problem.orientation_tolerance, 1.0);
  const double metres = problem.position_tolerance, sizes = metres / plan.size;
  const double slack = 4 * (sizes + chord);
  const Frame<double> G = displacement(plan, problem.goals[0]);
  double start[max_joints];
  for (int j = 0; j < n; ++j) start[j] = clamp(seed[j], problem.variables[j].lower, problem.variables[j].upper);
  found.count = 0, found.doubtful = found.vague = found.lost = false;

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
    const auto keep = [&](int i, double move) {
      double* row = rank(found, move);
      for (int j = 0; j < n; ++j) row[j] = q[j][i];
    };
    if (wanted == Refine::none) {
      each_lane(bits(~branches.dead), [&](int i) { keep(i, 0); });
      continue;
    }

    // An arm with too few joints for the goal has branches that were never going to meet it.
    Linearisation<Lanes, 1> at(problem);
    const bool is_flawed = plan.blur > exact_blur;
    if (is_flawed) at.update(q);
    else at.update<false>(q);
    const Mask near = ~branches.dead & (at.cost < 10 * (plan.blur + slack));
    Mask awaited = ~branches.dead;
    if (is_flawed && wanted == Refine::nearest) {
      const double tolerated = 0.9 * problem.goals[0].weight * smaller(sizes, default_turn_weight * chord);
      awaited = contenders(problem, plan, seed, q, near);
      refine(at, awaited, tolerated * tolerated, q);
    } else if (bits(near & (at.cost > polished))) {
      if (!is_flawed) at.update(q);
      refine(at, near, polished, q);
    }
    const Mask met = near & (at.distance_squared <= 0.98 * metres * metres) & (at.chord_squared <= 0.9 * chord * chord);
    found.lost |= plan.square && bits(awaited & ~met);

    // Just past a limit, the nearest place inside may still be within tolerance.
    const Placing placing = place_near_seed(problem, plan, seed, q, q);
    const double spare = smaller(rounding, 0.001 * smaller(sizes, chord));
    found.lost |= bits(met & (placing.excess > spare) & (placing.excess < 2 * slack)) != 0;
    found.doubtful |= found.lost;
    each_lane(bits(met & (placing.excess <= spare)), [&](int i) {
      const bool is_nearest = !found.count || placing.move[i] < found.rows[found.order[0]].move;
      if (!is_nearest && wanted == Refine::nearest) return;
      keep(i, placing.move[i]);
      if (is_nearest) found.distance_squared = at.distance_squared[i], found.chord_squared = at.chord_squared[i];
    });
  }
}

}  // namespace
}  // namespace ulna
