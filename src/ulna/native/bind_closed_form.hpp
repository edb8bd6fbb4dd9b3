// The methods of ulna._native.Solver that follow a closed-form plan.
#pragma once

#include "call.hpp"

namespace ulna {

inline const Plan* plan_of(PyObject* bytes, const Problem& problem) {
  if (!PyBytes_CheckExact(bytes) || PyBytes_GET_SIZE(bytes) != sizeof(Plan)) return nullptr;
  const auto* plan = reinterpret_cast<const Plan*>(PyBytes_AS_STRING(bytes));
  return plan->dof == problem.dof && problem.goal_count == 1 ? plan : nullptr;
}

inline Outcome nearest_of(const Solutions& found, int dof, double* q) {
  if (!found.count) return {};
  std::memcpy(q, found.rows[found.order[0]].q, dof * sizeof *q);
  return {std::sqrt(found.distance_squared), 2 * std::asin(0.5 * std::sqrt(found.chord_squared)), 0, 0, 0, true};
}

enum class Wanted { nearest, every, raw };

template <Wanted wanted>
PyObject* solver_closed_form(PyObject* self, PyObject* const* args, Py_ssize_t count) {
  if (count != 5) return misuse("Solver.branches");
  Call call(self, args);
  const Plan* plan = plan_of(args[4], call.problem);
  if (!plan || !call.read(args)) Py_RETURN_NONE;
  const int dof = call.problem.dof;
  Solutions found;
  kernels->closed_form(call.problem, *plan, call.q, wanted == Wanted::raw, found);
  if (wanted == Wanted::nearest) {
    if (!found.count || found.doubtful) Py_RETURN_NONE;
    PyObject* q = new_array({dof});
    return q ? answer(q, nearest_of(found, dof, data_of(q))) : nullptr;
  }
  PyObject* q = new_array({found.count, dof});
  for (int k = 0; q && k < found.count; ++k) {
    std::memcpy(data_of(q) + k * dof, found.rows[found.order[k]].q, dof * sizeof(double));
  }
  return RootsRecord::of({q, PyBool_FromLong(found.doubtful), PyBool_FromLong(found.vague)});
}

inline PyObject* solver_nearest_batch(PyObject* self, PyObject* const* args, Py_ssize_t count) {
  if (count != 7) return misuse("Solver.nearest_batch");
  Call call(self, args);
  Batch batch;
  const Plan* plan = plan_of(args[4], call.problem);
  if (!plan || !call.read_batch(args, args + 5, batch)) return misuse("Solver.nearest_batch");
  Py_BEGIN_ALLOW_THREADS
  for (std::int64_t i = 0; i < batch.count; ++i) {
    const double* target = batch.targets + i * batch.target_size;
    if (batch.target_size == 3) call.goals[0].target.p = {target[0], target[1], target[2]};
    else call.goals[0].target = frame_of(target);
    Solutions found;
    kernels->closed_form(call.problem, *plan, batch.seeds + i * batch.seed_stride, false, found);
    batch.outcomes[i] = nearest_of(found, call.problem.dof, batch.q + i * call.problem.dof);
    batch.outcomes[i].next_attempt = found.doubtful ? -1 : found.count;
  }
  Py_END_ALLOW_THREADS
  Py_RETURN_NONE;
}

}  // namespace ulna
