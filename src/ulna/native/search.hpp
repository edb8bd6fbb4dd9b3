// The search for an answer: the attempt from the seed, then attempts from random starts, in turn.
//
// It runs in single precision where it can. Doubles then polish each answer and check it, and
// search again themselves for the few that this fails. A batch has one problem in each lane. A lone
// problem has its next attempts in the other lanes, so that they are done by the time they are needed.
#pragma once

#include "levenberg_marquardt.hpp"
#include "rough_linearisation.hpp"

namespace ulna {
namespace {

constexpr int polishing_steps = 10;
constexpr std::int64_t unsearched = -1;  // in place of an outcome's iterations

// One row of a batch, as a problem of its own.
template <int goal_capacity>
struct RowProblem {
  Goal goals[goal_capacity];
  Variable variables[max_joints];
  Problem problem;

  RowProblem(const Problem& whole, const Batch& batch, std::int64_t row)
      : problem(around(whole, batch.seeds + row * batch.seed_stride, variables)) {
    memcpy(goals, whole.goals, (goal_capacity == 1 ? 1 : whole.goal_count) * sizeof(Goal));
    if (batch.targets && batch.target_size == 16) set_lane(goals[0].target, 0, batch.targets + 16 * row);
    if (batch.targets) goals[0].target.p = target_position(batch, row);
    problem.goals = goals;
  }
};

// Copies an answer out of lane i. A joint that has not moved is exactly at its seed.
template <class At, class Real>
ULNA_INLINE void copy_answer(const Attempts<At>& attempts, const Real* q, int i, const double* seed, double* answer) {
  for (int j = 0; j < attempts.at.problem.dof; ++j) {
    const Variable variable = around(attempts.at.problem.variables[j], seed[j]);
    answer[j] = lane(q[j], i) == lane(attempts.seed[j], i) ? start_of(variable, seed[j])
                                                           : clamp(lane(q[j], i), variable.lower, variable.upper);
  }
}

// Works through the unsearched rows of a batch. A lane that finishes one takes the next.
// A failure gets the least costly q that was tried, and no errors yet.
template <class At>
class Search {
  using Real = typename At::Real;

 public:
  Search(const Problem& problem, const Effort& effort, const Batch& batch)
      : problem(problem), effort(effort), batch(batch), attempts(problem, effort, batch.seeds) {}

  void run() {
    for (int i = 0; i < width<Real>; ++i) take_next(i);
    while (busy) {
      const unsigned met = busy & attempts.measure();
      if constexpr (width<Real> == 1) {
        if (batch.trace) memcpy(batch.trace + problem.dof * std::int64_t(iterations), attempts.q, problem.dof * sizeof(double));
      }
      unsigned done = met | (busy & bits(iterations >= all<Real>(effort.iterations)));
      each_lane(done, [&](int i) { finish(i, met >> i & 1); });
      if (done == busy && next == batch.count) return;

      unsigned stalled = attempts.advance() & busy & ~done;
      iterations += 1;
      const unsigned arrived = attempts.arrived() & busy & ~done;
      each_lane(arrived, [&](int i) { finish(i, true); });
      done |= arrived, stalled &= ~arrived;
      if (effort.first_attempt < 0) {
        each_lane(stalled, [&](int i) { finish(i, false); });
        done |= stalled;
      } else {
        each_lane(stalled, [&](int i) { attempts.begin(i, ++attempt[i]); });
      }
      each_lane(done, [&](int i) { take_next(i); });
    }
  }

 private:
  const double* seed_of(std::int64_t row) const { return batch.seeds + row * batch.seed_stride; }

  bool can_take(std::int64_t row) const {
    if (batch.outcomes[row].iterations != unsearched) return false;
    if constexpr (is_single<Real>) return At::suits(problem, seed_of(row), target_position(batch, row));
    return true;
  }

  void take_next(int i) {
    busy &= ~(1u << i);
    while (next < batch.count && !can_take(next)) ++next;
    if (next == batch.count) return;
    busy |= 1u << i;
    rows[i] = next++;
    attempts.at.aim(i, batch, rows[i]);
    if (batch.seed_stride) attempts.set_seed(i, seed_of(rows[i]));
    attempts.forget_best(i);
    attempts.begin(i, attempt[i] = larger<std::int64_t>(effort.first_attempt, 0));
    set_lane(iterations, i, 0);
  }

  void finish(int i, bool met) {
    Outcome& outcome = batch.outcomes[rows[i]];
    outcome.iterations = lane(iterations, i);
    outcome.next_attempt = attempt[i] + 1;
    outcome.success = met;
    copy_answer(attempts, met ? attempts.q : attempts.best, i, seed_of(rows[i]), batch.q + rows[i] * problem.dof);
    if constexpr (!is_single<Real>) {
      if (met) attempts.at.report(i, outcome);
    }
  }

  const Problem& problem;
  const Effort& effort;
  const Batch& batch;
  Attempts<At> attempts;
  Real iterations{};
  std::int64_t rows[width<Real>], attempt[width<Real>], next = 0;
  unsigned busy = 0;
};

// The attempts of one problem, side by side. They are heeded strictly in order, so the answer and
// the count of iterations are those that a `Search` would give, however many lanes there are.
class Lookahead {
 public:
  Lookahead(const Problem& problem, const Effort& effort, const double* seed)
      : effort(effort), seed(seed), attempts(problem, effort, seed), oldest(effort.first_attempt), next(oldest) {}

  void run(double* q, Outcome& outcome) {
    for (int i = 0; i < lanes; ++i) begin(i);
    for (;;) {
      each_lane(attempts.measure() & running, [&](int i) { meet(i, q); });
      if (oldest == winner) break;
      if (spent + round - log[oldest % depth].began >= effort.iterations) return give_up(q, outcome);

      unsigned stalled = attempts.advance();
      ++round;
      each_lane(attempts.arrived() & running, [&](int i) { meet(i, q); });
      stalled &= running;
      running &= ~stalled;
      each_lane(stalled, [&](int i) { log[attempt[i] % depth].length = round - log[attempt[i] % depth].began; });
      while (oldest < next && log[oldest % depth].length) spent += log[oldest++ % depth].length;
      // Most problems need only their first attempt, so no more are begun until that is over.
      if (spent) each_lane(every_lane & ~running, [&](int i) { begin(i); });
      if (oldest == winner) break;
    }
    outcome.iterations = smaller(spent + winner_length, effort.iterations);
    outcome.next_attempt = winner + 1;
    outcome.success = true;
  }

 private:
  static constexpr int lanes = width<Singles>;
  static constexpr unsigned every_lane = (1u << lanes) - 1;
  static constexpr std::uint64_t depth = 128;  // how far the newest attempt may be ahead of the oldest

  void begin(int i) {
    if (next > winner || next - oldest == depth) return;
    log[next % depth] = {round, 0};
    attempts.begin(i, attempt[i] = next++);
    running |= 1u << i;
  }

  void meet(int i, double* q) {
    if (attempt[i] > winner) return;
    for (int k = 0; k < lanes; ++k) running &= ~(unsigned(attempt[k] >= attempt[i]) << k);  // no later one matters now
    winner = attempt[i], winner_length = round - log[winner % depth].began;
    copy_answer(attempts, attempts.q, i, seed, q);
  }

  void give_up(double* q, Outcome& outcome) const {
    int nearest = 0;
    for (int i = 1; i < lanes; ++i) nearest = attempts.best_cost[i] < attempts.best_cost[nearest] ? i : nearest;
    copy_answer(attempts, attempts.best, nearest, seed, q);
    outcome.iterations = effort.iterations;
    outcome.next_attempt = oldest + 1;
    outcome.success = false;
  }

  const Effort& effort;
  const double* seed;
  Attempts<RoughLinearisation> attempts;
  struct {
    std::int64_t began, length;  // in rounds; the length is zero until it stalls
  } log[depth];
  std::int64_t attempt[lanes];
  std::int64_t oldest, next;  // the first attempt that has not stalled, and the first not begun
  std::int64_t winner = INT64_MAX, winner_length = 0;  // the first that has met the goal
  std::int64_t round = 0, spent = 0;  // `spent` is the iterations of the attempts before `oldest`
  unsigned running = 0;
};

// Takes the rough answers of one pack of rows to within the tolerances, or else marks them unsearched.
template <class Real>
__attribute__((noinline)) void polish(const Problem& problem, const Effort& effort, const Batch& batch, std::int64_t first) {
  const int n = problem.dof;
  Linearisation<Real, 1> at(problem);
  JointRange<Real> ranges[max_joints];
  Real q[max_joints];
  for (int j = 0; j < n; ++j) ranges[j] = {problem.variables[j], 0}, q[j] = Real{};
  unsigned rough = 0;
  for (int i = 0; i < width<Real> && first + i < batch.count; ++i) {
    const std::int64_t row = first + i;
    if (!batch.outcomes[row].success) continue;
    rough |= 1u << i;
    at.aim(i, batch, row);
    for (int j = 0; j < n; ++j) set_lane(q[j], i, batch.q[row * n + j]);
    for (int j = 0; problem.limits_moves && j < n; ++j) {
      ranges[j].set(i, around(problem.variables[j], batch.seeds[row * batch.seed_stride + j]), 0);
    }
  }

  const GoalTolerance tolerance = at.tolerance();
  const auto keep_those_met = [&](int steps) {
    const unsigned met = rough & tolerance.met_by(at);
    each_lane(met, [&](int i) {
      Outcome& outcome = batch.outcomes[first + i];
      for (int j = 0; j < n; ++j) batch.q[(first + i) * n + j] = lane(q[j], i);
      at.report(i, outcome);
      outcome.iterations = smaller(outcome.iterations + steps, effort.iterations);
    });
    rough &= ~met;
  };
  for (int steps = 0; rough && steps < polishing_steps; ++steps) {
    at.update(q);
    if (steps == 0) keep_those_met(0);
    if (!rough) break;
    step(at, bold_damping * at.cost, true, ranges, q);
    at.template update<false>(q);  // which is usually the last, and so needs no Jacobian
    keep_those_met(steps + 1);
  }
  each_lane(rough, [&](int i) { batch.outcomes[first + i].iterations = unsearched; });
}

template <class At>
__attribute__((noinline)) void search_rows(const Problem& problem, const Effort& effort, const Batch& batch) {
  Search<At>(problem, effort, batch).run();
}

// One problem, whose `batch` has one row and no targets. A failure is left as `Search` leaves it.
inline void search_one(const Problem& problem, const Effort& effort, const Batch& batch) {
  Outcome& outcome = *batch.outcomes = {0, 0, 0, unsearched, 0, false};
  // With few iterations, the attempts that are made ahead would be wasted.
  if (effort.first_attempt >= 0 && effort.iterations >= 100 && !batch.trace && RoughLinearisation::suits(problem) &&
      RoughLinearisation::suits(problem, batch.seeds, problem.goals[0].target.p)) {
    Lookahead(problem, effort, batch.seeds).run(batch.q, outcome);
    polish<double>(problem, effort, batch, 0);
  }
  if (outcome.iterations == unsearched) {
    if (problem.goal_count == 1) search_rows<Linearisation<double, 1>>(problem, effort, batch);
    else search_rows<Linearisation<double, max_goals>>(problem, effort, batch);
  }
  turn_toward_seed(problem, batch.seeds, batch.q);
}

// Takes each failure downhill, to as near the goal as it gets. That may yet make it a success.
template <int goal_capacity>
void settle_failures(const Problem& problem, const Batch& batch) {
  for (std::int64_t row = 0; row < batch.count; ++row) {
    if (batch.outcomes[row].success) continue;
    const RowProblem<goal_capacity> own(problem, batch, row);
    settle(own.problem, default_turn_weight, batch.q + row * problem.dof, batch.outcomes[row]);
    turn_toward_seed(problem, batch.seeds + row * batch.seed_stride, batch.q + row * problem.dof);
  }
}

inline void solve(const Problem& problem, const Effort& effort, const Batch& batch) {
  search_one(problem, effort, batch);
  settle_failures<max_goals>(problem, batch);
}

inline void solve_in_lanes(const Problem& problem, const Effort& effort, const Batch& batch) {
  if (!batch.count) return;
  for (std::int64_t row = 0; row < batch.count; ++row) batch.outcomes[row] = {0, 0, 0, unsearched, 0, false};
  if (effort.iterations < (1 << 24) && RoughLinearisation::suits(problem)) {  // a float counts that far
    search_rows<RoughLinearisation>(problem, effort, batch);
    for (std::int64_t first = 0; first < batch.count; first += lane_count) polish<Lanes>(problem, effort, batch, first);
  }
  search_rows<Linearisation<Lanes, 1>>(problem, effort, batch);
  for (std::int64_t row = 0; row < batch.count; ++row) {
    turn_toward_seed(problem, batch.seeds + row * batch.seed_stride, batch.q + row * problem.dof);
  }
  settle_failures<1>(problem, batch);
}

}  // namespace
}  // namespace ulna
