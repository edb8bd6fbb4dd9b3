// The entry points for one instruction set, which the build names in ULNA_KERNELS.
#include "default_ik.hpp"
#include "tracking.hpp"

namespace ulna {
namespace {

void poses(const Chain& chain, const double* q, std::int64_t count, double* out) {
  (count == 1 ? write_poses<double> : write_poses<Lanes>)(chain, q, count, out);
}

void jacobians(const Chain& chain, const double* q, std::int64_t count, double* out) {
  (count == 1 ? write_jacobians<double> : write_jacobians<Lanes>)(chain, q, count, out);
}

}  // namespace

const Kernels ULNA_KERNELS = {
    ULNA_KERNELS_NAME, poses, jacobians, solve, solve_in_lanes, settle, linearise, track, closed_form, default_ik,
};

}  // namespace ulna
