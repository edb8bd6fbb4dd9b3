// Results whose fields have names. Their meanings are in ulna/_native.pyi.
//
// A record is a row of slots, like an instance of a class with __slots__. It is quicker to make
// and to read than a tuple, whereas CPython's struct sequences are slower than one.
#pragma once

#include <array>
#include <cstddef>

#include "arrays.hpp"
// After Python.h, which it needs.
#include <structmember.h>

namespace ulna {

// `Fields` has the `name` of the type, and the `names` of its fields.
template <class Fields>
class Record {
 public:
  static constexpr size_t count = Fields::names.size();
  using Values = std::array<PyObject*, count>;

  // Called once, before `of`.
  static PyObject* create_type() {
    static PyMemberDef members[count + 1];
    for (size_t i = 0; i < count; ++i) {
      const auto offset = static_cast<Py_ssize_t>(offsetof(Object, values) + i * sizeof(PyObject*));
      members[i] = {Fields::names[i], T_OBJECT_EX, offset, READONLY, nullptr};
    }
    PyType_Slot slots[] = {{Py_tp_new, reinterpret_cast<void*>(from_python)},
                           {Py_tp_dealloc, reinterpret_cast<void*>(destroy)},
                           {Py_tp_members, members},
                           {}};
    PyType_Spec spec = {Fields::name, sizeof(Object), 0, Py_TPFLAGS_DEFAULT, slots};
    PyObject* made = PyType_FromSpec(&spec);
    Py_XINCREF(made);
    type = reinterpret_cast<PyTypeObject*>(made);
    return made;
  }

  // A record that takes over these values, or null if one of them is.
  static PyObject* of(const Values& values) {
    bool whole = true;
    for (PyObject* value : values) whole &= value != nullptr;
    Object* self = whole ? PyObject_New(Object, type) : nullptr;
    if (self) self->values = values;
    else for (PyObject* value : values) Py_XDECREF(value);
    return reinterpret_cast<PyObject*>(self);
  }

  // Null for an object of any other type.
  static const Values* values_of(PyObject* object) {
    return Py_TYPE(object) == type ? &reinterpret_cast<Object*>(object)->values : nullptr;
  }

 private:
  struct Object {
    PyObject_HEAD
    Values values;
  };

  static inline PyTypeObject* type = nullptr;

  // Python gives every field, by name.
  static PyObject* from_python(PyTypeObject*, PyObject* args, PyObject* keywords) {
    if (PyTuple_GET_SIZE(args) || !keywords || PyDict_Size(keywords) != count) return misnamed();
    Values values;
    for (size_t i = 0; i < count; ++i) {
      values[i] = PyDict_GetItemString(keywords, Fields::names[i]);
      if (!values[i]) return misnamed();
    }
    for (PyObject* value : values) Py_INCREF(value);
    return of(values);
  }

  static PyObject* misnamed() {
    return PyErr_Format(PyExc_TypeError, "%s takes each of its fields by name", Fields::name);
  }

  static void destroy(PyObject* self) {
    for (PyObject* value : reinterpret_cast<Object*>(self)->values) Py_DECREF(value);
    release(self);
  }
};

struct AnswerFields {
  static constexpr const char* name = "ulna._native.Answer";
  static constexpr std::array names = {"success",           "q",          "position_error",
                                       "orientation_error", "iterations", "next_attempt"};
};

struct DecisionFields {
  static constexpr const char* name = "ulna._native.Decision";
  static constexpr std::array names = {"success", "q", "position_error", "orientation_error", "iterations", "source"};
};

struct ResidualFields {
  static constexpr const char* name = "ulna._native.Residual";
  static constexpr std::array names = {"e", "J", "position_error", "orientation_error"};
};

struct RootsFields {
  static constexpr const char* name = "ulna._native.Roots";
  static constexpr std::array names = {"q", "doubtful", "vague"};
};

struct ApproachFields {
  static constexpr const char* name = "ulna._native.Approach";
  static constexpr std::array names = {"pair", "distance"};
};

using ApproachRecord = Record<ApproachFields>;
using AnswerRecord = Record<AnswerFields>;
using DecisionRecord = Record<DecisionFields>;
using ResidualRecord = Record<ResidualFields>;
using RootsRecord = Record<RootsFields>;

}  // namespace ulna
