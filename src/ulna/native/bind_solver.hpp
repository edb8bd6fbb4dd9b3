// ulna._native.Solver; its methods are described in ulna/_native.pyi.
#pragma once

#include <cstring>

#include "bind_chain.hpp"

namespace ulna {

struct SolverObject {
  PyObject_HEAD
  PyObject* chain_tuple;  // keeps `chains` alive
  const Chain* chains[max_goals];
  Variable variables[max_joints];
  int dof, goal_count;
  double size;
};

inline PyObject* solver_new(PyTypeObject* type, PyObject* args, PyObject*) {
  PyObject *chains, *variables_object;
  double size;
  if (!PyArg_ParseTuple(args, "O!Od", &PyTuple_Type, &chains, &variables_object, &size)) {
    return nullptr;
  }
  const View variables(variables_object);
  const Py_ssize_t goal_count = PyTuple_GET_SIZE(chains);
  if (goal_count < 1 || goal_count > max_goals) return misuse("Solver");
  for (Py_ssize_t g = 0; g < goal_count; ++g) {
    PyObject* chain = PyTuple_GET_ITEM(chains, g);
    if (PyObject_IsInstance(chain, chain_type) != 1 || !variables.is({chain_of(chain).dof, 5})) {
      return misuse("Solver");
    }
  }
  auto* self = reinterpret_cast<SolverObject*>(type->tp_alloc(type, 0));
  if (!self) return nullptr;
  Py_INCREF(chains);
  self->chain_tuple = chains;
  self->dof = static_cast<int>(variables.shape[0]);
  self->goal_count = static_cast<int>(goal_count);
  self->size = size;
  for (int g = 0; g < goal_count; ++g) self->chains[g] = &chain_of(PyTuple_GET_ITEM(chains, g));
  for (int j = 0; j < self->dof; ++j) {
    const double* row = variables.data + 5 * j;
    self->variables[j] = {row[0], row[1], row[2], row[3], row[4] != 0};
  }
  return reinterpret_cast<PyObject*>(self);
}

inline void solver_release(PyObject* self) {
  Py_XDECREF(reinterpret_cast<SolverObject*>(self)->chain_tuple);
  release(self);
}

inline Goal plain_goal(Turn turn) {
  return {{}, {}, {}, {{1, 0, 0}, {0, 1, 0}, {0, 0, 1}}, 0, 1, 1, turn};
}

// The arguments that every method starts with: target, q, and the two tolerances.
struct Call {
  Goal goals[max_goals];
  Problem problem;
  double q[max_joints];

  Call(PyObject* object, PyObject* const* args) {
    const auto& self = *reinterpret_cast<SolverObject*>(object);
    problem = {self.dof, self.goal_count, self.variables,     self.chains,
               goals,    self.size,       tolerance(args[2]), tolerance(args[3])};
  }

  bool has_tolerances() const {
    return problem.position_tolerance > 0 && problem.orientation_tolerance > 0;
  }

  // Takes packed goals, a pose or a position, and checks the rest of a single call.
  bool read(PyObject* const* args) {
    PyObject* target = args[0];
    if (!has_tolerances() || !read_vector(args[1], problem.dof, q)) return false;
    if (PyBytes_CheckExact(target)) {
      const size_t bytes = problem.goal_count * sizeof(Goal);
      if (static_cast<size_t>(PyBytes_GET_SIZE(target)) != bytes) return false;
      std::memcpy(goals, PyBytes_AS_STRING(target), bytes);
      return true;
    }
    const View array(target);
    if (array.is({4, 4}) && is_pose(array.data)) {
      goals[0] = plain_goal(Turn::full);
      goals[0].target = frame_of(array.data);
    } else if (double xyz[3]; read_vector(target, 3, xyz)) {
      goals[0] = plain_goal(Turn::free);
      goals[0].target.p = {xyz[0], xyz[1], xyz[2]};
    } else {
      return false;
    }
    return problem.goal_count == 1;
  }

 private:
  static double tolerance(PyObject* value) {
    return PyFloat_Check(value) && std::isfinite(PyFloat_AS_DOUBLE(value)) ? PyFloat_AS_DOUBLE(value) : 0;
  }
};

inline Effort effort_of(PyObject* const* args) {
  return {PyLong_AsLongLong(args[0]), PyLong_AsLongLong(args[1]),
          PyLong_AsUnsignedLongLongMask(args[2])};
}

inline PyObject* answer(PyObject* q, const Outcome& outcome) {
  return tuple_of({PyBool_FromLong(outcome.success), q, PyFloat_FromDouble(outcome.position_error),
                   PyFloat_FromDouble(outcome.orientation_error),
                   PyLong_FromLongLong(outcome.iterations),
                   PyLong_FromLongLong(outcome.next_attempt)});
}

inline PyObject* solver_solve(PyObject* self, PyObject* const* args, Py_ssize_t count) {
  if (count != 7 && count != 8) return misuse("Solver.solve");
  Call call(self, args);
  if (!call.read(args)) Py_RETURN_NONE;
  const Effort effort = effort_of(args + 4);
  if (PyErr_Occurred()) return nullptr;
  double* trace = nullptr;
  if (count == 8 && args[7] != Py_None) {
    const npy_intp bytes = (effort.iterations + 1) * call.problem.dof * sizeof(double);
    trace = static_cast<double*>(writable(args[7], bytes));
    if (!trace || effort.iterations < 0) return misuse("Solver.solve");
  }
  PyObject* q = new_array({call.problem.dof});
  if (!q) return nullptr;
  Outcome outcome{};
  kernels->solve(call.problem, effort, {1, nullptr, 0, call.q, 0, data_of(q), &outcome, trace});
  return answer(q, outcome);
}

inline PyObject* solver_settle(PyObject* self, PyObject* const* args, Py_ssize_t count) {
  if (count != 5) return misuse("Solver.settle");
  Call call(self, args);
  if (!call.read(args) || !PyFloat_Check(args[4])) return misuse("Solver.settle");
  PyObject* q = new_array({call.problem.dof});
  if (!q) return nullptr;
  std::memcpy(data_of(q), call.q, call.problem.dof * sizeof(double));
  Outcome outcome{};
  kernels->settle(call.problem, PyFloat_AS_DOUBLE(args[4]), data_of(q), outcome);
  return answer(q, outcome);
}

inline PyObject* solver_linearise(PyObject* self, PyObject* const* args, Py_ssize_t count) {
  if (count != 4) return misuse("Solver.linearise");
  Call call(self, args);
  if (!call.read(args)) Py_RETURN_NONE;
  const npy_intp rows = 6 * call.problem.goal_count;
  PyObject *e = new_array({rows}), *J = new_array({rows, call.problem.dof});
  Outcome outcome{};
  if (e && J) kernels->linearise(call.problem, call.q, data_of(e), data_of(J), outcome);
  return tuple_of({e, J, PyFloat_FromDouble(outcome.position_error),
                   PyFloat_FromDouble(outcome.orientation_error)});
}

inline PyObject* solver_solve_batch(PyObject* self, PyObject* const* args, Py_ssize_t count) {
  if (count != 9) return misuse("Solver.solve_batch");
  Call call(self, args);
  const int dof = call.problem.dof;
  const View targets(args[0]), seeds(args[1]);
  const bool poses = targets.is({-1, 4, 4}), shared_seed = seeds.is({dof});
  if (!(poses || targets.is({-1, 3}))) return misuse("Solver.solve_batch");
  const npy_intp rows = targets.shape[0];
  auto* q = static_cast<double*>(writable(args[7], rows * dof * sizeof(double)));
  auto* outcomes = static_cast<Outcome*>(writable(args[8], rows * sizeof(Outcome)));
  const Effort effort = effort_of(args + 4);
  if (PyErr_Occurred()) return nullptr;
  if (!q || !outcomes || !(shared_seed || seeds.is({rows, dof})) || !call.has_tolerances() ||
      call.problem.goal_count != 1) {
    return misuse("Solver.solve_batch");
  }
  call.goals[0] = plain_goal(poses ? Turn::full : Turn::free);
  const Batch batch{rows, targets.data, poses ? 16 : 3, seeds.data, shared_seed ? 0 : dof, q, outcomes, nullptr};
  Py_BEGIN_ALLOW_THREADS
  kernels->solve_in_lanes(call.problem, effort, batch);
  Py_END_ALLOW_THREADS
  Py_RETURN_NONE;
}

inline PyMethodDef solver_methods[] = {
    fast_method("solve", solver_solve),
    fast_method("settle", solver_settle),
    fast_method("linearise", solver_linearise),
    fast_method("solve_batch", solver_solve_batch),
    {},
};

}  // namespace ulna
