// ulna._native.Controller; its methods are described in ulna/_native.pyi.
#pragma once

#include <memory>

#include "bind_chain.hpp"
#include "bind_checker.hpp"
#include "call.hpp"
#include "control_state.hpp"

namespace ulna {
namespace {

inline const ControlKernels* control = &portable_control;

struct ControllerObject {
  PyObject_HEAD
  PyObject* arguments;  // keeps the chains, the tables and `assemble` alive
  PyObject* assemble;
  ControlTables tables;
};

inline PyObject* controller_new(PyTypeObject* type, PyObject* args, PyObject*) {
  PyObject *chains, *joints_object, *followers_object, *factors_object, *settings_object, *assemble;
  if (!PyArg_ParseTuple(args, "O!OOOOO", &PyTuple_Type, &chains, &joints_object, &followers_object, &factors_object,
                        &settings_object, &assemble)) {
    return nullptr;
  }
  constexpr npy_intp joint_columns = sizeof(JointBounds) / sizeof(double);
  constexpr npy_intp follower_columns = sizeof(FollowerBounds) / sizeof(double);
  constexpr npy_intp axis_columns = sizeof(TaskAxes) / sizeof(double);
  const View joints(joints_object), followers(followers_object), factors(factors_object), settings(settings_object);
  const Py_ssize_t goal_count = PyTuple_GET_SIZE(chains);
  if (!joints.is({-1, joint_columns}) || !followers.is({-1, follower_columns}) || followers.shape[0] > 1 << 12 ||
      !factors.is({followers.shape[0], -1}) || !settings.is({axis_columns + 5}) || goal_count < 1 ||
      goal_count > max_goals || joints.shape[0] < 1 || joints.shape[0] > factors.shape[1]) {
    return misuse("Controller");
  }
  ControlTables tables{};
  for (Py_ssize_t g = 0; g < goal_count; ++g) {
    PyObject* chain = PyTuple_GET_ITEM(chains, g);
    if (Py_TYPE(chain) != reinterpret_cast<PyTypeObject*>(chain_type) || chain_of(chain).dof != factors.shape[1]) {
      return misuse("Controller");
    }
    tables.chains[g] = &chain_of(chain);
  }
  tables.dof = static_cast<int>(joints.shape[0]);
  tables.variable_count = static_cast<int>(factors.shape[1]);
  tables.follower_count = static_cast<int>(followers.shape[0]);
  tables.goal_count = static_cast<int>(goal_count);
  tables.joints = reinterpret_cast<const JointBounds*>(joints.data);
  tables.followers = reinterpret_cast<const FollowerBounds*>(followers.data);
  tables.factors = factors.data;
  std::memcpy(&tables.axes, settings.data, sizeof tables.axes);
  const double* rest = settings.data + axis_columns;
  tables.centre = {rest[0], rest[1], rest[2]};
  tables.size = rest[3];
  tables.jerk_time = rest[4];

  auto* self = reinterpret_cast<ControllerObject*>(type->tp_alloc(type, 0));
  if (!self) return nullptr;
  Py_INCREF(args);
  self->arguments = args;
  self->assemble = assemble;
  self->tables = tables;
  return reinterpret_cast<PyObject*>(self);
}

inline void controller_release(PyObject* object) {
  Py_XDECREF(reinterpret_cast<ControllerObject*>(object)->arguments);
  release(object);
}

// A call into the control step, which may call Python's own functions.
class ControlCall {
 public:
  const ControlTables& tables;
  const ControlHooks hooks{this, assemble, time_in_contact};
  PyObject* contact_timer = Py_None;

  explicit ControlCall(PyObject* self)
      : tables(reinterpret_cast<ControllerObject*>(self)->tables),
        assemble_(reinterpret_cast<ControllerObject*>(self)->assemble) {}

  // False if Python has an error to raise.
  template <class Work>
  bool run(Work work) try {
    work();
    return true;
  } catch (const Raised&) {
    return false;
  } catch (const std::bad_alloc&) {
    PyErr_NoMemory();
    return false;
  }

 private:
  struct Raised {};
  struct Release {
    void operator()(PyObject* object) const { Py_DECREF(object); }
  };
  using Answer = std::unique_ptr<PyObject, Release>;

  static bool assemble(void* context, const double* q, double* passive, double* slopes) {
    const auto& self = *static_cast<ControlCall*>(context);
    const int n = self.tables.dof, count = self.tables.variable_count - n, columns = slopes ? 1 + n : 1;
    const Answer answer(PyObject_CallFunction(self.assemble_, "NN", array_of(q, {n}), PyBool_FromLong(!!slopes)));
    if (!answer) throw Raised{};
    if (answer.get() == Py_None && !slopes) return false;
    const View rows(answer.get());
    if (!rows.is({count, columns})) misuse("Controller"), throw Raised{};
    for (int k = 0; k < count; ++k) {
      passive[k] = rows.data[k * columns];
      if (slopes) std::copy_n(rows.data + k * columns + 1, n, slopes + k * n);
    }
    return true;
  }

  static double time_in_contact(void* context, Hit pair, const double* v) {
    const auto& self = *static_cast<ControlCall*>(context);
    const Answer answer(PyObject_CallFunction(self.contact_timer, "NN", pair_of(pair), array_of(v, {self.tables.dof})));
    const double seconds = answer ? PyFloat_AsDouble(answer.get()) : 0;
    if (PyErr_Occurred()) throw Raised{};
    return seconds;
  }

  PyObject* const assemble_;
};

inline PyObject* controller_start(PyObject* self, PyObject* const* args, Py_ssize_t count) {
  ControlCall call(self);
  const int n = call.tables.dof;
  ControlState state;
  if (count != 3 || !read_vector(args[0], n, state.q) || !read_vector(args[1], n, state.v) ||
      !read_vector(args[2], n, state.a)) {
    return misuse("Controller.start");
  }
  if (!call.run([&] { control->start(call.tables, call.hooks, state); })) return nullptr;
  return state_record(state, n, {}, nullptr);
}

inline bool read_command(const ControlTables& tables, PyObject* order, PyObject* values, ControlInput& input) {
  int overflow = 0;
  const long number = PyLong_Check(order) ? PyLong_AsLongAndOverflow(order, &overflow) : -1;
  if (number < 0 || number > static_cast<long>(CommandKind::track)) return false;
  input.order = static_cast<CommandKind>(number);
  input.holds_turn = input.order == CommandKind::track && View(values).is({3});
  if (input.order == CommandKind::track) return read_goals(values, tables.goal_count, input.goals);
  if (input.order == CommandKind::brake) return std::fill_n(input.values, tables.dof, 0.0), true;
  return read_vector(values, input.order <= CommandKind::detour ? tables.dof : 6, input.values);
}

// None, or the checker, the joints outside the arm, the world's number and the timer of contacts.
inline bool read_surroundings(PyObject* given, ControlCall& call, Surroundings& surroundings) {
  surroundings = {};
  if (given == Py_None) return true;
  if (!PyTuple_Check(given) || PyTuple_GET_SIZE(given) != 4) return false;
  PyObject *checker = PyTuple_GET_ITEM(given, 0), *number = PyTuple_GET_ITEM(given, 2);
  if (Py_TYPE(checker) != reinterpret_cast<PyTypeObject*>(checker_type) || !PyLong_Check(number)) return false;
  surroundings.scene = &scene_of(checker);
  const int other_count = surroundings.scene->variable_count - call.tables.variable_count;
  surroundings.others = other_count < 0 ? nullptr : vector_of(PyTuple_GET_ITEM(given, 1), other_count);
  surroundings.number = static_cast<std::int64_t>(PyLong_AsUnsignedLongLongMask(number));
  call.contact_timer = PyTuple_GET_ITEM(given, 3);
  return surroundings.others;
}

inline PyObject* controller_step(PyObject* self, PyObject* const* args, Py_ssize_t count) {
  ControlCall call(self);
  const int n = call.tables.dof;
  ControlState state;
  ControlInput input;
  if (count != 7 || !read_surroundings(args[6], call, input.surroundings)) return misuse("Controller.step");
  double anchor[max_joints], measured[max_joints], gradient[max_joints];
  input.anchor = anchor;
  input.measured = args[4] == Py_None ? nullptr : measured;
  input.gradient = args[5] == Py_None ? nullptr : gradient;
  input.dt = PyFloat_Check(args[3]) ? PyFloat_AS_DOUBLE(args[3]) : 0;
  if (!read_state(args[0], n, state, anchor) || !read_command(call.tables, args[1], args[2], input) ||
      !(input.dt > 0 && input.dt <= look_ahead) || (input.measured && !read_vector(args[4], n, measured)) ||
      (input.gradient && !read_vector(args[5], n, gradient))) {
    Py_RETURN_NONE;
  }
  StepReport report;
  if (!call.run([&] { control->step(call.tables, call.hooks, input, state, report); })) return nullptr;
  // A stream of goals returns to the posture in which a jog or a twist last left the arm.
  const bool is_steered =
      input.order != CommandKind::brake && input.order != CommandKind::detour && input.order != CommandKind::track;
  return state_record(state, n, report, is_steered ? nullptr : args[0]);
}

inline PyObject* controller_coast(PyObject* self, PyObject* const* args, Py_ssize_t count) {
  ControlCall call(self);
  ControlState state;
  double anchor[max_joints];
  const double seconds = count == 2 && PyFloat_Check(args[1]) ? PyFloat_AS_DOUBLE(args[1]) : -1;
  if (!(seconds >= 0 && seconds <= largest_value)) Py_RETURN_NONE;
  if (!read_state(args[0], call.tables.dof, state, anchor)) Py_RETURN_NONE;
  if (!call.run([&] { control->coast(call.tables, call.hooks, seconds, state); })) return nullptr;
  return state_record(state, call.tables.dof, {}, args[0]);
}

inline PyObject* controller_tail(PyObject* self, PyObject* given) {
  ControlCall call(self);
  const int n = call.tables.dof;
  ControlState state;
  double anchor[max_joints], times[most_tail_knots], q[most_tail_knots * max_joints], v[most_tail_knots * max_joints];
  if (!read_state(given, n, state, anchor)) Py_RETURN_NONE;
  int count = 0;
  if (!call.run([&] { count = control->tail(call.tables, call.hooks, state, times, q, v); })) return nullptr;
  return Py_BuildValue("NNN", array_of(times, {count}), array_of(q, {count, n}), array_of(v, {count, n}));
}

inline PyMethodDef controller_methods[] = {
    fast_method("start", controller_start),
    fast_method("step", controller_step),
    fast_method("coast", controller_coast),
    {"tail", controller_tail, METH_O, nullptr},
    {},
};

}  // namespace
}  // namespace ulna
