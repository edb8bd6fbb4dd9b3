// The arguments and the answer of a call to ulna._native.Solver.
#pragma once

#include <cstring>

#include "records.hpp"

namespace ulna {

struct SolverObject {
  PyObject_HEAD
  PyObject* chain_tuple;  // keeps `chains` alive
  const Chain* chains[max_goals];
  Variable variables[max_joints];
  int dof, goal_count;
  double size;
  bool limits_moves;
};

inline PyTypeObject* solver_type = nullptr;

template <Turn turn>
constexpr Goal plain_goal = {
    {{1, 0, 0}, {0, 1, 0}, {0, 0, 1}, {}}, {}, {}, {{1, 0, 0}, {0, 1, 0}, {0, 0, 1}}, 0, 1, 1, turn};

// Takes `count` packed goals, or for one goal also a pose or a position.
inline bool read_goals(PyObject* target, int count, Goal* goals) {
  if (PyBytes_CheckExact(target)) {
    const size_t bytes = count * sizeof(Goal);
    if (static_cast<size_t>(PyBytes_GET_SIZE(target)) != bytes) return false;
    std::memcpy(goals, PyBytes_AS_STRING(target), bytes);
    return true;
  }
  const View array(target);
  if (array.is({4, 4}) && is_pose(array.data)) {
    goals[0] = plain_goal<Turn::full>;
    goals[0].target = frame_of(array.data);
  } else if (double xyz[3]; read_vector(target, 3, xyz)) {
    goals[0] = plain_goal<Turn::free>;
    goals[0].target.p = {xyz[0], xyz[1], xyz[2]};
  } else {
    return false;
  }
  return count == 1;
}

// The arguments that every method starts with: target, q, and the two tolerances.
struct Call {
  Goal goals[max_goals];
  Problem problem;
  double q[max_joints];

  Call(PyObject* object, PyObject* const* args) {
    const auto& self = *reinterpret_cast<SolverObject*>(object);
    problem = {self.dof, self.goal_count, self.variables,     self.chains,
               goals,    self.size,       tolerance(args[2]), tolerance(args[3]),
               self.limits_moves};
  }

  bool has_tolerances() const {
    return problem.position_tolerance > 0 && problem.orientation_tolerance > 0;
  }

  // Checks the arguments of a single call.
  bool read(PyObject* const* args) {
    return has_tolerances() && read_vector(args[1], problem.dof, q) && read_goals(args[0], problem.goal_count, goals);
  }

  // Takes many poses or positions, one seed or one for each, and then in `outputs` the two arrays to
  // fill and a packed goal. Unless that is None, each row is that goal with another target.
  bool read_batch(PyObject* const* args, PyObject* const* outputs, Batch& batch) {
    const View targets(args[0]), seeds(args[1]);
    const int dof = problem.dof;
    const bool poses = targets.is({-1, 4, 4}), shared_seed = seeds.is({dof});
    if (!(poses || targets.is({-1, 3}))) return false;
    const npy_intp rows = targets.shape[0];
    goals[0] = poses ? plain_goal<Turn::full> : plain_goal<Turn::free>;
    if (outputs[2] != Py_None && !(PyBytes_CheckExact(outputs[2]) && read_goals(outputs[2], 1, goals))) return false;
    batch = {rows, targets.data, poses ? 16 : 3, seeds.data, shared_seed ? 0 : dof,
             writable(outputs[0], rows, dof), writable<Outcome>(outputs[1], rows, 1), nullptr};
    return batch.q && batch.outcomes && (shared_seed || seeds.is({rows, dof})) &&
           has_tolerances() && problem.goal_count == 1;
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

inline PyObject* array_of(const double* q, int dof) {
  PyObject* array = new_array({dof});
  if (array) std::memcpy(data_of(array), q, dof * sizeof *q);
  return array;
}

inline PyObject* answer(PyObject* q, const Outcome& outcome) {
  return AnswerRecord::of({PyBool_FromLong(outcome.success), q,
                           PyFloat_FromDouble(outcome.position_error),
                           PyFloat_FromDouble(outcome.orientation_error),
                           PyLong_FromLongLong(outcome.iterations),
                           PyLong_FromLongLong(outcome.next_attempt)});
}

}  // namespace ulna
