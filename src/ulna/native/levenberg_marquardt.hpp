// Levenberg-Marquardt within joint limits:  dq = W J' (J W J' + damping I)^-1 e.
//
// The damping is a share of the cost |e|^2, so steps are cautious far from the goal and
// become Newton's near it. An attempt that stalls is dropped for a random start, which is far
// cheaper than nursing it along. search.hpp says which attempts are made, and in which lanes.
#pragma once

#include "joint_ranges.hpp"
#include "linearisation.hpp"

namespace ulna {
namespace {

constexpr double bold_damping = 0.05;
constexpr double progress = 0.7;      // an iteration counts if the cost falls to this share
constexpr double patience = 3;        // iterations without progress before a restart
constexpr double lone_patience = 60;  // the same for an attempt that no other will follow

// How near single precision takes an answer: radians, or that share of the arm's size.
constexpr double rough_tolerance = 5e-5;

// While the first attempt is near the seed it goes gently and waits long, because a wild step
// or a restart would leave the seed's branch. Nor does it jump a whole turn to dodge a limit.
constexpr double near_seed = 0.6;  // radians, or that share of the arm's size
constexpr double near_cost = 0.3;  // a goal that costs more is not near the seed
constexpr double gentle_damping = 1.0;
constexpr double gentle_patience = 40;

// Moves q, and returns a forecast of the cost there: what the damping leaves of the error, and what
// the arm's curvature adds, which is about half the square of the step.
template <class At, class Flag, class Real = typename At::Real>
ULNA_INLINE Real step(const At& at, Real damping, Flag gentle, const JointRange<Real>* ranges, Real* q) {
  const int m = at.rows(), n = at.problem.dof;
  Real A[At::capacity][At::capacity], y[At::capacity], W[max_joints];

#pragma GCC unroll 6
  for (int r = 0; r < m; ++r) {
#pragma GCC unroll 6
    for (int c = 0; c < r; ++c) A[r][c] = Real{};
    A[r][r] = damping + all<Real>(at.least_damping());
  }
  for (int j = 0; j < n; ++j) {
    // A joint that pushes against its limit is frozen, so the others make up for it.
    const auto at_lower = q[j] <= ranges[j].lower, at_upper = q[j] >= ranges[j].upper;
    W[j] = ranges[j].mobility;
    if (width<Real> > 1 || bits(at_lower | at_upper)) {
      Real push{};
      for (int r = 0; r < m; ++r) push += at.J[j][r] * at.e[r];
      W[j] = (at_lower & (push < 0)) | (at_upper & (push > 0)) ? Real{} : W[j];
    }
  }
  for (int j = 0; j < n; ++j) {
    const Real* column = at.J[j];
#pragma GCC unroll 6
    for (int r = 0; r < m; ++r) {
      const Real weighted = W[j] * column[r];
#pragma GCC unroll 6
      for (int c = 0; c <= r; ++c) A[r][c] += weighted * column[c];
    }
  }
  for (int r = 0; r < m; ++r) y[r] = at.e[r];
  solve_symmetric(A, y, m);
  for (int j = 0; j < n; ++j) {
    Real dq{};
    for (int r = m - 1; r >= 0; --r) dq += at.J[j][r] * y[r];  // in the order in which y is found
    const Real moved = q[j] + W[j] * dq;
    q[j] = ranges[j].clamped(gentle ? moved : ranges[j].wrapped(moved));
  }

  Real y_squared{}, step_squared{};
  for (int r = 0; r < m; ++r) y_squared += y[r] * y[r], step_squared += y[r] * at.e[r];
  return damping * damping * y_squared + all<Real>(0.25 * at.unit_cost()) * step_squared * step_squared;
}

// A descent ends after so many iterations, or once a step lowers the cost by less than this share.
struct Patience {
  int iterations;
  double least_gain;
};

// Goes downhill from q to the nearest minimum, taking only steps that lower the cost.
template <int goal_capacity>
void descend(const Problem& problem, double turn_weight, Patience until, double* q,
             Outcome& outcome) {
  Linearisation<double, goal_capacity> at(problem, turn_weight);
  JointRange<double> ranges[max_joints];
  for (int j = 0; j < problem.dof; ++j) ranges[j] = {problem.variables[j], q[j]};
  double trial[max_joints], damping = 1e-3;
  at.update(q);
  at.report(0, outcome);
  for (int i = 0; i < until.iterations && damping < 1e6 && !outcome.success; ++i) {
    memcpy(trial, q, problem.dof * sizeof *q);
    step(at, damping, true, ranges, trial);
    at.update(trial);
    if (at.cost < outcome.cost) {
      const bool has_stalled = outcome.cost - at.cost < until.least_gain * outcome.cost;
      memcpy(q, trial, problem.dof * sizeof *q);
      at.report(0, outcome);
      if (has_stalled) return;
      damping *= 0.3;
    } else {
      at.update(q);
      damping = 10 * larger(damping, 1e-3 * at.cost);
    }
  }
}

inline void descend(const Problem& problem, double turn_weight, Patience until, double* q, Outcome& outcome) {
  (problem.goal_count == 1 ? descend<1> : descend<max_goals>)(problem, turn_weight, until, q, outcome);
}

inline void settle(const Problem& problem, double turn_weight, double* q, Outcome& outcome) {
  descend(problem, turn_weight, {200, 0}, q, outcome);
}

// One attempt in each lane. Lanes never mix, so an attempt goes the same way in any company.
template <class At>
class Attempts {
 public:
  using Real = typename At::Real;

  At at;
  Real q[max_joints], seed[max_joints];
  Real best[max_joints], best_cost;  // the least costly q of each lane, since `forget_best`

  // Every lane gets this seed. Each must `begin` an attempt before it is heeded.
  Attempts(const Problem& problem, const Effort& effort, const double* given)
      : at(problem), best_cost(all<Real>(INFINITY)), problem(problem), n(problem.dof), tolerance(at.tolerance()),
        unit_cost(at.unit_cost()), is_lone(effort.first_attempt < 0), numbers(effort.random_seed) {
    for (int j = 0; j < n; ++j) {
      const Variable variable = around(problem.variables[j], given[j]);
      ranges[j] = {variable, centre_of(variable, given[j])};
      q[j] = best[j] = seed[j] = all<Real>(start_of(variable, given[j]));
      spans[j] = all<Real>(variable.span);
    }
  }

  ULNA_INLINE void set_seed(int i, const double* given) {
    for (int j = 0; j < n; ++j) {
      const Variable variable = around(problem.variables[j], given[j]);
      ranges[j].set(i, variable, centre_of(variable, given[j]));
      set_lane(seed[j], i, start_of(variable, given[j]));
    }
  }

  // Attempt 0 starts from the seed, and the others at random.
  ULNA_INLINE void begin(int i, std::int64_t attempt) {
    numbers.choose_attempt(i, attempt);
    set_lane(starting, i, attempt == 0 ? from_seed : at_random);
    any_starting = true;
  }

  void forget_best(int i) { set_lane(best_cost, i, INFINITY); }

  // Finds the errors at q. Returns a bit for each lane that meets the goals.
  ULNA_INLINE unsigned measure() {
    if (any_starting) start();
    at.update(q);
    const auto better = (at.cost < best_cost) | (best_cost == all<Real>(INFINITY));
    best_cost = better ? at.cost : best_cost;
    for (int j = 0; j < n; ++j) best[j] = better ? q[j] : best[j];
    return tolerance.met_by(at);
  }

  // Takes a step. Returns a bit for each lane whose attempt has stalled.
  ULNA_INLINE unsigned advance() {
    const auto gentle = still_near_seed();
    const auto improved = at.cost < all<Real>(progress) * milestone;
    milestone = improved ? at.cost : milestone;
    waited = improved ? Real{} : waited + 1;
    const Real cost = smaller(at.cost, all<Real>(4 * unit_cost));  // a slide can cost far more
    forecast = step(at, cost * (gentle ? all<Real>(gentle_damping) : all<Real>(bold_damping)), gentle, ranges, q);
    const Real allowed = gentle ? all<Real>(gentle_patience) : all<Real>(patience);
    return bits(waited >= (is_lone ? all<Real>(lone_patience) : allowed));
  }

  // A bit for each lane whose last step has surely brought it near enough to be polished.
  ULNA_INLINE unsigned arrived() const {
    return is_single<Real> ? bits(forecast < all<Real>(rough_tolerance * rough_tolerance * unit_cost)) : 0;
  }

  // A bit for each lane whose attempt began at the seed, and is still near it.
  unsigned near_their_seeds() const { return bits(left_seed == 0); }

 private:
  static constexpr double from_seed = 1, at_random = 2;

  ULNA_INLINE void start() {
    const auto fresh = starting != 0, random = starting == all<Real>(at_random);
    numbers.rewind();
    for (int j = 0; j < n; ++j) {
      const Real lower = larger(ranges[j].lower, ranges[j].centre - spans[j]);
      const Real upper = smaller(ranges[j].upper, ranges[j].centre + spans[j]);
      const Real anywhere = lower + (upper - lower) * numbers.next();
      q[j] = random ? anywhere : fresh ? seed[j] : q[j];
    }
    left_seed = fresh ? starting - 1 : left_seed;
    milestone = fresh ? all<Real>(INFINITY) : milestone;
    waited = fresh ? Real{} : waited;
    starting = Real{}, any_starting = false;
  }

  ULNA_INLINE auto still_near_seed() {
    left_seed = at.cost > all<Real>(near_cost * unit_cost) ? all<Real>(1) : left_seed;
    if (near_their_seeds()) {
      for (int j = 0; j < n; ++j) {
        const auto far = magnitude(q[j] - seed[j]) > all<Real>(near_seed / pi) * spans[j];
        left_seed = far ? all<Real>(1) : left_seed;
      }
    }
    return left_seed == 0;
  }

  const Problem& problem;
  const int n;
  const GoalTolerance tolerance;
  const double unit_cost;
  const bool is_lone;
  StartNumbers<Real> numbers;
  JointRange<Real> ranges[max_joints];
  Real spans[max_joints];
  Real milestone{}, waited{}, left_seed{}, starting{}, forecast{};
  bool any_starting = false;
};

}  // namespace
}  // namespace ulna
