// The methods of ulna._native.Solver that may follow a closed-form plan.
#pragma once

#include "call.hpp"

namespace ulna {

inline const Plan* plan_of(PyObject* bytes, const Problem& problem) {
  if (!PyBytes_CheckExact(bytes) || PyBytes_GET_SIZE(bytes) != sizeof(Plan)) return nullptr;
  const auto* plan = reinterpret_cast<const Plan*>(PyBytes_AS_STRING(bytes));
  return plan->dof == problem.dof && problem.goal_count == 1 ? plan : nullptr;
}

// The branches as rows, nearest to the seed first.
inline PyObject* array_of(const Solutions& found, int dof) {
  PyObject* q = new_array({found.count, dof});
  for (int k = 0; q && k < found.count; ++k) {
    std::memcpy(data_of(q) + k * dof, found.rows[found.order[k]].q, dof * sizeof(double));
  }
  return q;
}

template <Refine wanted>
PyObject* solver_closed_form(PyObject* self, PyObject* const* args, Py_ssize_t count) {
  if (count != 5) return misuse("Solver.branches");
  Call call(self, args);
  const Plan* plan = plan_of(args[4], call.problem);
  if (!plan || !call.read(args)) Py_RETURN_NONE;
  Solutions found;
  kernels->closed_form(call.problem, *plan, call.q, wanted, found);
  return RootsRecord::of({array_of(found, call.problem.dof), PyBool_FromLong(found.doubtful), PyBool_FromLong(found.vague)});
}

// Reads what `ik` and `ik_batch` are asked, from the plan, the preference and the effort.
inline bool read_request(PyObject* const* args, const Problem& problem, Request& request) {
  const auto bytes = static_cast<Py_ssize_t>(offsetof(Preference, joints) + problem.dof * sizeof(Preference::Joint));
  const bool prefers = PyBytes_CheckExact(args[1]) && PyBytes_GET_SIZE(args[1]) == bytes;
  request = {nullptr, plan_of(args[0], problem),
             prefers ? reinterpret_cast<const Preference*>(PyBytes_AS_STRING(args[1])) : nullptr, effort_of(args + 2), true};
  return problem.goal_count == 1 && (request.plan || args[0] == Py_None) && (prefers || args[1] == Py_None) && !PyErr_Occurred();
}

inline PyObject* solver_ik(PyObject* self, PyObject* const* args, Py_ssize_t count) {
  if (count != 9) return misuse("Solver.ik");
  Call call(self, args);
  Request request;
  if (!read_request(args + 4, call.problem, request) || !call.read(args)) return PyErr_Occurred() ? nullptr : Py_NewRef(Py_None);
  request.seed = call.q;
  double q[max_joints];
  Outcome outcome{};
  const Method method = kernels->ik(call.problem, request, q, outcome);
  return DecisionRecord::of({PyBool_FromLong(outcome.success), array_of(q, call.problem.dof),
                             PyFloat_FromDouble(outcome.position_error), PyFloat_FromDouble(outcome.orientation_error),
                             PyLong_FromLongLong(outcome.iterations), PyLong_FromLong(static_cast<long>(method))});
}

inline PyObject* solver_ik_batch(PyObject* self, PyObject* const* args, Py_ssize_t count) {
  if (count != 12) return misuse("Solver.ik_batch");
  Call call(self, args);
  Request request;
  Batch batch;
  if (!read_request(args + 4, call.problem, request) || !call.read_batch(args, args + 9, batch)) {
    return PyErr_Occurred() ? nullptr : misuse("Solver.ik_batch");
  }
  Py_BEGIN_ALLOW_THREADS
  for (std::int64_t i = 0; i < batch.count; ++i) {
    const double* target = batch.targets + i * batch.target_size;
    if (batch.target_size == 3) call.goals[0].target.p = {target[0], target[1], target[2]};
    else call.goals[0].target = frame_of(target);
    request.seed = batch.seeds + i * batch.seed_stride;
    kernels->ik(call.problem, request, batch.q + i * call.problem.dof, batch.outcomes[i]);
  }
  Py_END_ALLOW_THREADS
  Py_RETURN_NONE;
}

}  // namespace ulna
