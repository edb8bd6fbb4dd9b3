// The controller's state as Python holds it: a record, of which the memory is opaque bytes.
#pragma once

#include <cstring>

#include "control.hpp"
#include "long_call.hpp"

namespace ulna {

struct ControlStateFields {
  static constexpr const char* name = "ulna._native.ControlState";
  static constexpr std::array names = {"q",    "v",        "a",           "anchor",  "memory",
                                       "pace", "position", "orientation", "held_for"};
  enum { q, v, a, anchor, memory };
};

struct HindranceFields {
  static constexpr const char* name = "ulna._native.Hindrance";
  static constexpr std::array names = {"amount", "goal", "cause", "culprit", "other"};
};

using StateRecord = Record<ControlStateFields>;
using HindranceRecord = Record<HindranceFields>;

inline size_t bytes_of(const Memory& memory) { return offsetof(Memory, near) + memory.near_count * sizeof(NearPieces); }

inline bool read_state(PyObject* given, int n, ControlState& state, double* anchor) {
  using Field = ControlStateFields;
  const StateRecord::Values* values = StateRecord::values_of(given);
  if (!values || !PyBytes_CheckExact((*values)[Field::memory])) return false;
  const size_t size = PyBytes_GET_SIZE((*values)[Field::memory]);
  if (size < offsetof(Memory, near) || size > sizeof(Memory)) return false;
  Memory& memory = state.memory;
  std::memcpy(&memory, PyBytes_AS_STRING((*values)[Field::memory]), size);
  return memory.near_count >= 0 && memory.near_count <= most_near_pieces && bytes_of(memory) == size &&
         read_vector((*values)[Field::q], n, state.q) && read_vector((*values)[Field::v], n, state.v) &&
         read_vector((*values)[Field::a], n, state.a) && read_vector((*values)[Field::anchor], n, anchor);
}

inline PyObject* hindrance(bool is_any, double amount, int goal, const Obstruction& by) {
  if (!is_any) Py_RETURN_NONE;
  return HindranceRecord::of({PyFloat_FromDouble(amount), PyLong_FromLong(goal),
                              PyLong_FromLong(static_cast<long>(by.cause)), PyLong_FromLong(by.culprit),
                              PyLong_FromLong(by.other)});
}

// It keeps the anchor of the state `before`. If that is null, the anchor is the new q.
inline PyObject* state_record(const ControlState& state, int n, const StepReport& report, PyObject* before) {
  PyObject* q = array_of(state.q, {n});
  PyObject* anchor = before ? (*StateRecord::values_of(before))[ControlStateFields::anchor] : q;
  Py_XINCREF(anchor);
  const auto lost = [](const Loss& loss) { return hindrance(loss.amount > 0, loss.amount, loss.goal, loss.by); };
  const Pace& pace = report.pace;
  PyObject* memory = PyBytes_FromStringAndSize(reinterpret_cast<const char*>(&state.memory), bytes_of(state.memory));
  return StateRecord::of({q, array_of(state.v, {n}), array_of(state.a, {n}), anchor, memory,
                          hindrance(pace.scale < 1, pace.scale, 0, pace.by), lost(report.position),
                          lost(report.orientation), PyFloat_FromDouble(state.memory.held_for)});
}

}  // namespace ulna
