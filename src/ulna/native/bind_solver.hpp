// ulna._native.Solver; its methods are described in ulna/_native.pyi.
#pragma once

#include "bind_chain.hpp"
#include "bind_closed_form.hpp"

namespace ulna {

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
    self->variables[j] = {row[0], row[1], row[2], row[3], INFINITY, row[4] != 0};
  }
  return reinterpret_cast<PyObject*>(self);
}

inline void solver_release(PyObject* self) {
  Py_XDECREF(reinterpret_cast<SolverObject*>(self)->chain_tuple);
  release(self);
}

// Copies None as `fallback`, a number as itself, or else one number for each joint. Any may be infinite.
inline bool read_per_joint(PyObject* given, int dof, double fallback, double* to) {
  if (PyArray_CheckExact(given)) return read_vector(given, dof, to);
  const bool is_sequence = PyList_CheckExact(given) || PyTuple_CheckExact(given);
  if (is_sequence && Py_SIZE(given) != dof) return false;
  for (int j = 0; j < dof; ++j) {
    PyObject* item = is_sequence ? PySequence_Fast_GET_ITEM(given, j) : given;
    int overflow = 0;
    if (given == Py_None) to[j] = fallback;
    else if (PyFloat_Check(item)) to[j] = PyFloat_AS_DOUBLE(item);
    else if (PyLong_CheckExact(item)) to[j] = PyLong_AsLongAndOverflow(item, &overflow);
    else return false;
    if (overflow || std::isnan(to[j])) return false;
  }
  return true;
}

inline PyObject* solver_narrowed(PyObject* object, PyObject* const* args, Py_ssize_t count) {
  if (count != 5) return misuse("Solver.narrowed");
  const auto& self = *reinterpret_cast<SolverObject*>(object);
  double lower[max_joints], upper[max_joints], max_move[max_joints], weights[max_joints], locked[max_joints];
  if (!read_per_joint(args[0], self.dof, -INFINITY, lower) || !read_per_joint(args[1], self.dof, INFINITY, upper) ||
      !read_per_joint(args[2], self.dof, INFINITY, max_move) || !read_per_joint(args[3], self.dof, 1, weights) ||
      !read_per_joint(args[4], self.dof, 0, locked)) {
    Py_RETURN_NONE;
  }
  double lightest = INFINITY;
  for (int j = 0; j < self.dof; ++j) {
    lower[j] = std::fmax(lower[j], self.variables[j].lower), upper[j] = std::fmin(upper[j], self.variables[j].upper);
    const bool has_room = lower[j] <= upper[j] && lower[j] < largest_value && upper[j] > -largest_value;
    if (!has_room || max_move[j] <= 0 || weights[j] <= 0 || std::isinf(weights[j])) Py_RETURN_NONE;
    lightest = std::fmin(lightest, weights[j]);
  }
  auto* made = PyObject_New(SolverObject, solver_type);
  if (!made) return nullptr;
  Py_INCREF(made->chain_tuple = self.chain_tuple);
  std::memcpy(made->chains, self.chains, sizeof self.chains);
  made->dof = self.dof, made->goal_count = self.goal_count, made->size = self.size, made->limits_moves = false;
  for (int j = 0; j < self.dof; ++j) {
    Variable& variable = made->variables[j] = self.variables[j];
    variable.lower = lower[j], variable.upper = upper[j];
    variable.mobility *= locked[j] ? 0 : lightest / weights[j];
    variable.max_move = locked[j] ? 0 : std::fmin(variable.max_move, max_move[j]);
    made->limits_moves |= !std::isinf(variable.max_move);
  }
  return reinterpret_cast<PyObject*>(made);
}

inline PyObject* solver_solve(PyObject* self, PyObject* const* args, Py_ssize_t count) {
  if (count != 7 && count != 8) return misuse("Solver.solve");
  Call call(self, args);
  if (!call.read(args)) Py_RETURN_NONE;
  const Effort effort = effort_of(args + 4);
  if (PyErr_Occurred()) return nullptr;
  double* trace = nullptr;
  if (count == 8 && args[7] != Py_None) {
    if (effort.iterations >= 0 && effort.iterations < NPY_MAX_INTP) {
      trace = writable(args[7], effort.iterations + 1, call.problem.dof);
    }
    if (!trace) return misuse("Solver.solve");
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
  return ResidualRecord::of({e, J, PyFloat_FromDouble(outcome.position_error),
                             PyFloat_FromDouble(outcome.orientation_error)});
}

inline PyObject* solver_solve_batch(PyObject* self, PyObject* const* args, Py_ssize_t count) {
  if (count != 10) return misuse("Solver.solve_batch");
  Call call(self, args);
  Batch batch;
  const Effort effort = effort_of(args + 4);
  if (PyErr_Occurred()) return nullptr;
  if (!call.read_batch(args, args + 7, batch)) return misuse("Solver.solve_batch");
  Py_BEGIN_ALLOW_THREADS
  kernels->solve_in_lanes(call.problem, effort, batch);
  Py_END_ALLOW_THREADS
  Py_RETURN_NONE;
}

inline PyObject* solver_track(PyObject* self, PyObject* const* args, Py_ssize_t count) {
  if (count != 8) return misuse("Solver.track");
  const Call call(self, args);
  const int dof = call.problem.dof;
  const View seeds(args[1]), reach(args[4]);
  const long aim = PyLong_AsLong(args[5]);
  if (PyErr_Occurred()) return nullptr;
  if (!PyBytes_CheckExact(args[0]) || !seeds.is({-1, dof}) || !reach.is({dof}) ||
      !call.has_tolerances() || aim < 0 || aim > static_cast<long>(Aim::position)) {
    return misuse("Solver.track");
  }
  const npy_intp rows = seeds.shape[0], row_bytes = call.problem.goal_count * sizeof(Goal);
  const npy_intp bytes = PyBytes_GET_SIZE(args[0]);
  const Series series = {rows, PyBytes_AS_STRING(args[0]), bytes == row_bytes ? 0 : row_bytes,
                         seeds.data, reach.data, static_cast<Aim>(aim),
                         writable(args[6], rows, dof), writable<Outcome>(args[7], rows, 1)};
  if (!series.q || !series.outcomes || (series.goal_stride && bytes != rows * row_bytes)) {
    return misuse("Solver.track");
  }
  Py_BEGIN_ALLOW_THREADS
  kernels->track(call.problem, series);
  Py_END_ALLOW_THREADS
  Py_RETURN_NONE;
}

inline PyMethodDef solver_methods[] = {
    fast_method("solve", solver_solve),
    fast_method("settle", solver_settle),
    fast_method("linearise", solver_linearise),
    fast_method("solve_batch", solver_solve_batch),
    fast_method("track", solver_track),
    fast_method("branches", solver_closed_form<Refine::all>),
    fast_method("candidates", solver_closed_form<Refine::none>),
    fast_method("ik", solver_ik),
    fast_method("ik_batch", solver_ik_batch),
    fast_method("narrowed", solver_narrowed),
    {},
};

}  // namespace ulna
