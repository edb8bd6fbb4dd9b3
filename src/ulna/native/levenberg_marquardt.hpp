// Levenberg-Marquardt within joint limits:  dq = W J' (J W J' + damping I)^-1 e.
//
// The damping is a share of the cost |e|^2, so steps are cautious far from the goal and
// become Newton's near it. An attempt that stalls is dropped for a random start, which is far
// cheaper than nursing it along.
#pragma once

#include "linearisation.hpp"

namespace ulna {
namespace {

constexpr double bold_damping = 0.05;
constexpr double least_damping = 1e-14;
constexpr double progress = 0.7;  // an iteration counts if the cost falls to this share
constexpr double patience = 3;    // iterations without progress before a restart

// While the first attempt is near the seed it goes gently and waits long, because a wild step
// or a restart would leave the seed's branch. Nor does it jump a whole turn to dodge a limit.
constexpr double near_seed = 0.6;  // radians, or that share of the arm's size
constexpr double near_cost = 0.3;  // a goal that costs more is not near the seed
constexpr double gentle_damping = 1.0;
constexpr double gentle_patience = 40;

// The middle of the one turn, within limits, that is nearest to the seed.
inline double centre_of(const Variable& variable, double seed) {
  if (!variable.wraps) return seed;
  if (variable.upper - variable.lower < 2 * pi) return 0.5 * (variable.lower + variable.upper);
  return clamp(seed, variable.lower + pi, variable.upper - pi);
}

// A start that depends only on its arguments.
inline double random_start(const Variable& variable, double centre, std::uint64_t key) {
  const double lower = larger(variable.lower, centre - variable.span);
  const double upper = smaller(variable.upper, centre + variable.span);
  return lower + (upper - lower) * unit_random(key);
}

template <class Real, int goal_capacity, class Flag>
ULNA_INLINE void step(const Linearisation<Real, goal_capacity>& at, Real damping, Flag gentle,
                      const Real* centre, Real* q) {
  constexpr int capacity = 6 * goal_capacity;
  const int m = at.rows(), n = at.problem.dof;
  Real A[capacity][capacity], y[capacity], W[max_joints];

#pragma GCC unroll 6
  for (int r = 0; r < m; ++r) {
#pragma GCC unroll 6
    for (int c = 0; c < r; ++c) A[r][c] = Real{};
    A[r][r] = damping + least_damping;
    y[r] = at.e[r];
  }
  for (int j = 0; j < n; ++j) {
    const Variable& variable = at.problem.variables[j];
    const Real* column = at.J[j];
    // A joint that pushes against its limit is frozen, so the others make up for it.
    Real push{};
    for (int r = 0; r < m; ++r) push += column[r] * at.e[r];
    const auto blocked = ((q[j] <= variable.lower) & (push < 0)) |
                         ((q[j] >= variable.upper) & (push > 0));
    W[j] = blocked ? Real{} : all<Real>(variable.mobility);
#pragma GCC unroll 6
    for (int r = 0; r < m; ++r) {
      const Real weighted = W[j] * column[r];
#pragma GCC unroll 6
      for (int c = 0; c <= r; ++c) A[r][c] += weighted * column[c];
    }
  }
  solve_symmetric(A, y, m);
  for (int j = 0; j < n; ++j) {
    const Variable& variable = at.problem.variables[j];
    Real dq{};
    for (int r = 0; r < m; ++r) dq += at.J[j][r] * y[r];
    const Real moved = q[j] + W[j] * dq;
    const Real wrapped = variable.wraps ? turned_toward(moved, centre[j]) : moved;
    q[j] = clamp(gentle ? moved : wrapped, variable.lower, variable.upper);
  }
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
  double trial[max_joints], damping = 1e-3;
  at.update(q);
  at.report(0, outcome);
  for (int i = 0; i < until.iterations && damping < 1e6 && !outcome.success; ++i) {
    memcpy(trial, q, problem.dof * sizeof *q);
    step(at, damping, true, q, trial);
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

template <int goal_capacity>
void settle(const Problem& problem, double turn_weight, double* q, Outcome& outcome) {
  descend<goal_capacity>(problem, turn_weight, {200, 0}, q, outcome);
}

// Works through a batch with one problem in each lane; a lane that finishes takes the next.
// Lanes never mix, so an answer does not depend on the rest of its batch.
template <class Real, int goal_capacity>
class Search {
 public:
  Search(const Problem& problem, const Effort& effort, const Batch& batch)
      : problem(problem), effort(effort), batch(batch), n(problem.dof), at(problem) {
    for (int g = 0; g < at.goal_count(); ++g) {
      unit_cost += problem.goals[g].weight * problem.goals[g].weight;
    }
  }

  void run() {
    for (int j = 0; j < n; ++j) q[j] = seed[j] = centre[j] = best[j] = Real{};
    for (int i = 0; i < width<Real>; ++i) take_next(i);

    // The margin keeps rounding from carrying an answer over the line.
    const double distance = 0.999 * problem.position_tolerance;
    const double angle = 0.999 * smaller(problem.orientation_tolerance, 4.0);
    const double chord = angle < pi ? 2 * sin(0.5 * angle) : 3;
    while (busy) {
      at.update(q);
      if (width<Real> == 1 && batch.trace) {
        memcpy(batch.trace + n * std::int64_t(lane(iterations, 0)), q, n * sizeof(double));
      }
      const unsigned met = busy & bits((at.distance_squared <= distance * distance) &
                                       (at.chord_squared <= chord * chord));
      remember_best();
      const unsigned done = met | (busy & bits(iterations >= double(effort.iterations)));
      each_lane(done, [&](int i) { finish(i, met >> i & 1); });
      if (done == busy && next == batch.count) return;

      const auto gentle = still_near_seed();
      const auto improved = at.cost < progress * milestone;
      milestone = improved ? at.cost : milestone;
      waited = improved ? Real{} : waited + 1;
      const Real allowed = gentle ? all<Real>(gentle_patience) : all<Real>(patience);
      const unsigned stalled = effort.first_attempt < 0 ? 0 : busy & ~done & bits(waited >= allowed);

      if (width<Real> > 1 || !(done | stalled)) {
        const Real cost = smaller(at.cost, all<Real>(4 * unit_cost));  // a slide can cost far more
        step(at, gentle ? gentle_damping * cost : bold_damping * cost, gentle, centre, q);
      }
      iterations += 1;
      each_lane(stalled, [&](int i) { begin_attempt(i, lane(attempt, i) + 1); });
      each_lane(done, [&](int i) { take_next(i); });
    }
  }

 private:
  ULNA_INLINE auto still_near_seed() {
    strayed = at.cost > near_cost * unit_cost ? all<Real>(1) : strayed;
    if (bits(strayed == 0)) {
      for (int j = 0; j < n; ++j) {
        const auto far = magnitude(q[j] - seed[j]) > near_seed / pi * problem.variables[j].span;
        strayed = far ? all<Real>(1) : strayed;
      }
    }
    return strayed == 0;
  }

  ULNA_INLINE void remember_best() {
    const auto better = at.cost < best_cost;
    best_cost = better ? at.cost : best_cost;
    for (int j = 0; j < n; ++j) best[j] = better ? q[j] : best[j];
  }

  void take_next(int i) {
    busy &= ~(1u << i);
    if (next == batch.count) return;
    busy |= 1u << i;
    index[i] = next++;
    aim_at(at.targets[0], i, index[i]);
    for (int j = 0; j < n; ++j) {
      const Variable& variable = problem.variables[j];
      const double given = batch.seeds[index[i] * batch.seed_stride + j];
      const double middle = centre_of(variable, given);
      const bool inside = variable.lower <= given && given <= variable.upper;
      const double start = clamp(variable.wraps && !inside ? turned_toward(given, middle) : given,
                                 variable.lower, variable.upper);
      set_lane(seed[j], i, start);
      set_lane(best[j], i, start);
      set_lane(centre[j], i, variable.wraps ? middle : start);
    }
    set_lane(best_cost, i, INFINITY);
    set_lane(iterations, i, 0);
    begin_attempt(i, larger<std::int64_t>(effort.first_attempt, 0));
  }

  template <class Number>
  void aim_at(Frame<Number>& target, int i, std::int64_t row) const {
    if (!batch.targets) return;
    if (batch.target_size == 3) set_lane(target.p, i, batch.targets + 3 * row, 1);
    else set_lane(target, i, batch.targets + 16 * row);
  }

  void begin_attempt(int i, std::int64_t number) {
    const std::uint64_t key = ((effort.random_seed << 32) + number) * max_joints;
    for (int j = 0; j < n; ++j) {
      set_lane(q[j], i, number == 0 ? lane(seed[j], i)
                                    : random_start(problem.variables[j], lane(centre[j], i), key + j));
    }
    set_lane(attempt, i, number);
    set_lane(strayed, i, number > 0);
    set_lane(milestone, i, INFINITY);
    set_lane(waited, i, 0);
  }

  void finish(int i, bool met) {
    double* answer = batch.q + index[i] * n;
    Outcome& outcome = batch.outcomes[index[i]];
    outcome.iterations = lane(iterations, i);
    outcome.next_attempt = lane(attempt, i) + 1;
    for (int j = 0; j < n; ++j) answer[j] = lane(met ? q[j] : best[j], i);
    if (met) return at.report(i, outcome);

    Goal goals[goal_capacity];
    memcpy(goals, problem.goals, at.goal_count() * sizeof(Goal));
    aim_at(goals[0].target, 0, index[i]);
    Problem failed = problem;
    failed.goals = goals;
    settle<goal_capacity>(failed, default_turn_weight, answer, outcome);
  }

  const Problem& problem;
  const Effort& effort;
  const Batch& batch;
  const int n;
  Linearisation<Real, goal_capacity> at;
  Real q[max_joints], seed[max_joints], centre[max_joints], best[max_joints];
  Real best_cost{}, milestone{}, waited{}, iterations{}, attempt{}, strayed{};
  std::int64_t index[width<Real>], next = 0;
  double unit_cost = 0;
  unsigned busy = 0;
};

}  // namespace
}  // namespace ulna
