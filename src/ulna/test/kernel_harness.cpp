// Runs the portable kernels on the structs that arm_check.py sends, and writes doubles back.
#include <cstddef>
#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <vector>

#include "rounded_chain.hpp"

using namespace ulna;

template <class T>
std::vector<T> take(size_t count) {
  std::vector<T> items(count);
  if (std::fread(items.data(), sizeof(T), count, stdin) != count) std::exit(1);
  return items;
}

void give(const double* values, size_t count) { std::fwrite(values, sizeof(double), count, stdout); }

int main() {
  const Kernels& kernels = portable_kernels;
  Chain chain{};
  std::memcpy(&chain, take<char>(offsetof(Chain, rounded)).data(), offsetof(Chain, rounded));
  round_chain(chain);
  const Chain* chains = &chain;
  const int n = chain.dof;
  const auto variables = take<Variable>(n);
  const Plan plan = take<Plan>(1)[0];
  const double size = take<double>(1)[0];
  const std::int64_t count = take<std::int64_t>(1)[0];
  const auto goals = take<Goal>(count);
  const auto q = take<double>(count * n), seeds = take<double>(count * n);

  std::vector<double> poses(count * 16), jacobians(count * 6 * n), found(count * n);
  std::vector<Outcome> outcomes(count);
  Problem problem{n, 1, variables.data(), &chains, goals.data(), size, 1e-9, 1e-9};
  const Effort effort{3000, 0, 0};
  kernels.fk(chain, q.data(), count, poses.data());
  kernels.jacobian(chain, q.data(), count, jacobians.data());
  kernels.solve_in_lanes(problem, effort,
                         {count, poses.data(), 16, seeds.data(), n, found.data(), outcomes.data(), nullptr});

  for (std::int64_t i = 0; i < count; ++i) {
    give(&poses[i * 16], 16);
    give(&jacobians[i * 6 * n], 6 * n);
    give(&found[i * n], n);

    double one[6 * max_joints];
    kernels.fk(chain, &q[i * n], 1, one);
    give(one, 16);
    kernels.jacobian(chain, &q[i * n], 1, one);
    give(one, 6 * n);
    problem.goals = &goals[i];
    kernels.solve(problem, effort, {1, nullptr, 0, &seeds[i * n], 0, one, &outcomes[i], nullptr});
    give(one, n);

    Solutions solutions{};
    kernels.closed_form(problem, plan, &seeds[i * n], Refine::all, solutions);
    const double branches = solutions.count;
    give(solutions.rows[solutions.order[0]].q, n);
    give(&branches, 1);

    kernels.ik(problem, {&seeds[i * n], &plan, nullptr, effort, true}, one, outcomes[i]);
    give(one, n);
  }
}
