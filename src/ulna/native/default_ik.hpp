// One whole call of the default solver, for one goal: the closed form where there is a plan, since
// it finds the branch nearest to the seed, and else the search. ulna/ik/solvers/auto.py does the
// same for the calls that need Python between their answers.
#pragma once

#include "closed_form.hpp"
#include "null_space.hpp"
#include "search.hpp"

namespace ulna {
namespace {

constexpr std::int64_t short_search = 300;      // iterations, where a closed form has found no branch
constexpr Patience nearest_patience = {100, 1e-7};  // in bringing a failure near to its goal

// Goes downhill from the seed only for as long as that stays near it. True if it meets the goal.
inline bool answer_near_seed(const Problem& problem, const double* seed, double* q, Outcome& outcome) {
  Attempts<Linearisation<double, 1>> attempts(problem, {}, seed);
  attempts.begin(0, 0);
  while (!attempts.measure()) {
    if (attempts.advance() || !attempts.near_their_seeds()) return false;
  }
  memcpy(q, attempts.q, problem.dof * sizeof *q);
  turn_toward_seed(problem, seed, q);
  attempts.at.report(0, outcome);
  return outcome.success;
}

// Near a singular pose a closed form may miss a root, and the way downhill from the seed often ends
// nearer to it than any that were found. An arm with flaws is doubted so often that it searches
// further only when it has lost a branch.
inline void add_downhill_answer(const Problem& problem, const Request& request, Solutions& found) {
  double q[max_joints], move = 0;
  Outcome outcome{};
  if (found.lost || request.plan->blur <= exact_blur) {
    search_one(problem, {short_search, 0, 0}, {1, nullptr, 0, request.seed, 0, q, &outcome, nullptr});
  } else {
    answer_near_seed(problem, request.seed, q, outcome);
  }
  if (!outcome.success) return;
  for (int j = 0; j < problem.dof; ++j) {
    move = larger(move, magnitude(q[j] - request.seed[j]) / (request.plan->slides[j] ? problem.size : 1));
  }
  memcpy(rank(found, move), q, problem.dof * sizeof *q);
}

// The least costly branch, or with no preference the nearest.
inline void choose_branch(const Problem& problem, const Request& request, const Solutions& found, double* q, Outcome& outcome) {
  const double* chosen = found.rows[found.order[0]].q;
  double least = INFINITY;
  for (int k = 0; request.preference && k < found.count; ++k) {
    const double* branch = found.rows[found.order[k]].q;
    const double cost = PreferenceCost(problem, *request.preference).at(branch);
    if (cost < least - 1e-9) chosen = branch, least = cost;
  }
  memcpy(q, chosen, problem.dof * sizeof *q);
  outcome = {sqrt(found.distance_squared), angle_of_chord(found.chord_squared), 0, 0, 0, true};
  if (found.doubtful || request.preference) {  // then those errors may be another branch's
    Linearisation<double, 1> at(problem);
    at.update<false>(q);
    at.report(0, outcome);
  }
}

// Brings a failure as near to the goal as it gets, on the seed's branch unless another is clearly nearer.
inline void come_nearest(const Problem& problem, const double* seed, double* q, Outcome& outcome) {
  descend<1>(problem, default_turn_weight, nearest_patience, q, outcome);
  double local[max_joints];
  for (int j = 0; j < problem.dof; ++j) local[j] = start_of(problem.variables[j], seed[j]);
  Outcome from_seed = outcome;
  descend<1>(problem, default_turn_weight, nearest_patience, local, from_seed);
  if (from_seed.success || (!outcome.success && outcome.cost >= 0.98 * from_seed.cost)) {
    memcpy(q, local, problem.dof * sizeof *q);
    outcome = from_seed;
  }
  turn_toward_seed(problem, seed, q);
}

inline Method default_ik(const Problem& given, const Request& request, double* q, Outcome& outcome) {
  Variable narrowed[max_joints];
  const Problem problem = around(given, request.seed, narrowed);
  Effort effort = request.effort;
  Method method = Method::search;
  if (request.plan) {
    Solutions found;
    closed_form(problem, *request.plan, request.seed, request.preference ? Refine::all : Refine::nearest, found);
    if (found.count) {
      if (found.doubtful) add_downhill_answer(problem, request, found);
      choose_branch(problem, request, found, q, outcome);
      method = Method::closed_form;
    } else if (!found.doubtful) {
      effort.iterations = smaller(effort.iterations, short_search);
      method = Method::ruled_out;
    }
  }
  if (method != Method::closed_form) {
    search_one(problem, effort, {1, nullptr, 0, request.seed, 0, q, &outcome, nullptr});
    if (!outcome.success && request.needs_nearest) come_nearest(problem, request.seed, q, outcome);
  }
  if (outcome.success && request.preference) improve(problem, *request.preference, q, outcome);
  return method;
}

}  // namespace
}  // namespace ulna
