// The entry points for one instruction set, which the build names in ULNA_KERNELS.
#include "closed_form.hpp"
#include "tracking.hpp"

namespace ulna {
namespace {

void poses(const Chain& chain, const double* q, std::int64_t count, double* out) {
  (count == 1 ? write_poses<double> : write_poses<Lanes>)(chain, q, count, out);
}

void jacobians(const Chain& chain, const double* q, std::int64_t count, double* out) {
  (count == 1 ? write_jacobians<double> : write_jacobians<Lanes>)(chain, q, count, out);
}

template <class Real, int goal_capacity>
__attribute__((noinline)) void search(const Problem& problem, const Effort& effort,
                                      const Batch& batch) {
  Search<Real, goal_capacity>(problem, effort, batch).run();
}

void solve(const Problem& problem, const Effort& effort, const Batch& batch) {
  (problem.goal_count == 1 ? search<double, 1> : search<double, max_goals>)(problem, effort, batch);
}

}  // namespace

const Kernels ULNA_KERNELS = {
    ULNA_KERNELS_NAME, poses, jacobians, solve, search<Lanes, 1>, settle<max_goals>, linearise,
    track, closed_form,
};

}  // namespace ulna
