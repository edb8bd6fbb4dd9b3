// ulna._native.Shortcut, which is described in ulna/_native.pyi.
//
// A plain `ik` takes about a microsecond, and Python would take as long again to fill in the
// defaults of its keywords and to make its result. So this stands in front of the method. It answers
// a plain call that succeeds at once, and passes every other call on untouched.
#pragma once

#include "bind_closed_form.hpp"

namespace ulna {

constexpr std::int64_t shortcut_iterations = 300;  // so few that no timeout need cut them short

// Copies of one instance of a class with __slots__, which differ from it in a few fields.
class Prototype {
 public:
  bool adopt(PyObject* example, std::initializer_list<const char*> fields) {
    for (const char* field : fields) {
      const PyMemberDef* member = Py_TYPE(example)->tp_members;
      while (member && member->name && std::strcmp(member->name, field)) ++member;
      if (!member || !member->name || member->type != T_OBJECT_EX) return false;
      offsets_[count_++] = member->offset;
    }
    Py_INCREF(example_ = example);
    return true;
  }

  // Takes over the values of those fields. Null if one of them is.
  PyObject* copy(std::initializer_list<PyObject*> values) const {
    PyTypeObject* type = Py_TYPE(example_);
    bool whole = true;
    for (PyObject* value : values) whole &= value != nullptr;
    PyObject* made = whole ? type->tp_alloc(type, 0) : nullptr;
    const Py_ssize_t* offset = offsets_;
    for (PyObject* value : values) {
      if (made) slot(made, *offset++) = value;
      else Py_XDECREF(value);
    }
    for (const PyMemberDef* member = type->tp_members; made && member->name; ++member) {
      if (!slot(made, member->offset)) Py_XINCREF(slot(made, member->offset) = slot(example_, member->offset));
    }
    return made;
  }

  void let_go() { Py_CLEAR(example_); }

 private:
  static PyObject*& slot(PyObject* object, Py_ssize_t offset) {
    return *reinterpret_cast<PyObject**>(reinterpret_cast<char*>(object) + offset);
  }

  PyObject* example_;
  Py_ssize_t offsets_[4];
  int count_;
};

// The strings that a call is compared with. They are interned, so that is done by address.
struct ShortcutNames {
  PyObject* seed = PyUnicode_InternFromString("seed");
  PyObject* solver = PyUnicode_InternFromString("solver");
  PyObject* timeout = PyUnicode_InternFromString("timeout");
  PyObject* position_tolerance = PyUnicode_InternFromString("position_tolerance");
  PyObject* orientation_tolerance = PyUnicode_InternFromString("orientation_tolerance");
  PyObject* automatic = PyUnicode_InternFromString("auto");
  PyObject* lm = PyUnicode_InternFromString("lm");
  PyObject* for_poses = PyUnicode_InternFromString("_shortcut_for_poses");
  PyObject* for_positions = PyUnicode_InternFromString("_shortcut_for_positions");
  PyObject* home = PyUnicode_InternFromString("home");
  PyObject* default_tolerance = PyFloat_FromDouble(1e-6);
};

inline const ShortcutNames& shortcut_names() {
  static const ShortcutNames names;
  return names;
}

struct ShortcutObject {
  PyObject_HEAD
  vectorcallfunc call;
  PyObject *attributes, *weak_references, *method;
  Prototype of_closed_form, of_search;
  bool gives_all;  // it stands before `ik_all`, and not `ik`
};

// The arguments of a plain call, in the order in which `Call` takes them.
struct PlainCall {
  PyObject* arguments[4];
  bool uses_plan = true;

  // False for a call that is not plain.
  bool read(PyObject* const* args, Py_ssize_t count, PyObject* keywords, bool gives_all) {
    const ShortcutNames& names = shortcut_names();
    if (count != 2 && count != 3) return false;
    arguments[0] = args[1], arguments[1] = count == 3 ? args[2] : Py_None;
    arguments[2] = arguments[3] = names.default_tolerance;
    for (Py_ssize_t k = 0; keywords && k < PyTuple_GET_SIZE(keywords); ++k) {
      PyObject *name = PyTuple_GET_ITEM(keywords, k), *value = args[count + k];
      if (name == names.seed && count == 2) arguments[1] = value;
      else if (name == names.position_tolerance) arguments[2] = value;
      else if (name == names.orientation_tolerance) arguments[3] = value;
      else if (name == names.solver && !gives_all && (value == names.automatic || value == names.lm)) uses_plan = value != names.lm;
      else if (name != names.timeout || !is_timeout(value)) return false;
    }
    return true;
  }

 private:
  static bool is_timeout(PyObject* value) {
    int overflow = 0;
    return value == Py_None || (PyFloat_CheckExact(value) && PyFloat_AS_DOUBLE(value) > 0) ||
           (PyLong_CheckExact(value) && PyLong_AsLongAndOverflow(value, &overflow) > 0);
  }
};

// The result of a plain call. Null with no error set means that the method must answer it.
inline PyObject* shortcut_answer(const ShortcutObject& self, PlainCall& plain, PyObject* parts) {
  if (!PyTuple_CheckExact(parts) || PyTuple_GET_SIZE(parts) != 2 || Py_TYPE(PyTuple_GET_ITEM(parts, 0)) != solver_type) {
    return nullptr;
  }
  Call call(PyTuple_GET_ITEM(parts, 0), plain.arguments);
  if (!call.read(plain.arguments)) return nullptr;
  const Plan* plan = plain.uses_plan ? plan_of(PyTuple_GET_ITEM(parts, 1), call.problem) : nullptr;
  const int dof = call.problem.dof;
  if (self.gives_all) {
    if (!plan) return nullptr;
    Solutions found;
    kernels->closed_form(call.problem, *plan, call.q, Refine::all, found);
    return found.count && !found.doubtful ? self.of_closed_form.copy({array_of(found, dof)}) : nullptr;
  }
  double q[max_joints];
  Outcome outcome{};
  const Method method = kernels->ik(call.problem, {call.q, plan, nullptr, {shortcut_iterations, 0, 0}, false}, q, outcome);
  if (!outcome.success) return nullptr;
  return (method == Method::closed_form ? self.of_closed_form : self.of_search)
      .copy({array_of(q, dof), PyFloat_FromDouble(outcome.position_error), PyFloat_FromDouble(outcome.orientation_error),
             PyLong_FromLongLong(outcome.iterations)});
}

inline PyObject* shortcut_call(PyObject* object, PyObject* const* args, size_t flagged_count, PyObject* keywords) {
  const auto& self = *reinterpret_cast<ShortcutObject*>(object);
  if (PlainCall plain; plain.read(args, PyVectorcall_NARGS(flagged_count), keywords, self.gives_all)) {
    PyObject* target = args[1];
    const bool is_pose = View(target).is({4, 4});
    if (double xyz[3]; is_pose || read_vector(target, 3, xyz)) {
      PyObject* parts = PyObject_GetAttr(args[0], is_pose ? shortcut_names().for_poses : shortcut_names().for_positions);
      if (!parts) return nullptr;
      PyObject*& seed = plain.arguments[1];
      seed = seed == Py_None ? PyObject_GetAttr(args[0], shortcut_names().home) : Py_NewRef(seed);
      PyObject* result = seed ? shortcut_answer(self, plain, parts) : nullptr;
      Py_XDECREF(seed);
      Py_DECREF(parts);
      if (result || PyErr_Occurred()) return result;
    }
  }
  return PyObject_Vectorcall(self.method, args, flagged_count, keywords);
}

inline PyObject* shortcut_new(PyTypeObject* type, PyObject* args, PyObject*) {
  PyObject *method, *of_closed_form, *of_search = nullptr;
  if (!PyArg_ParseTuple(args, "OO|O", &method, &of_closed_form, &of_search)) return nullptr;
  auto* self = reinterpret_cast<ShortcutObject*>(type->tp_alloc(type, 0));
  if (!self) return nullptr;
  self->call = shortcut_call, self->gives_all = !of_search;
  Py_INCREF(self->method = method);
  const std::initializer_list<const char*> fields = {"q", "position_error", "orientation_error", "iterations"};
  if (of_search ? self->of_closed_form.adopt(of_closed_form, fields) && self->of_search.adopt(of_search, fields)
                : self->of_closed_form.adopt(of_closed_form, {"q"})) {
    return reinterpret_cast<PyObject*>(self);
  }
  Py_DECREF(self);
  return misuse("Shortcut");
}

inline void shortcut_release(PyObject* object) {
  auto& self = *reinterpret_cast<ShortcutObject*>(object);
  if (self.weak_references) PyObject_ClearWeakRefs(object);
  Py_XDECREF(self.attributes);
  Py_XDECREF(self.method);
  self.of_closed_form.let_go(), self.of_search.let_go();
  release(object);
}

// It binds to an instance as a function does.
inline PyObject* shortcut_bind(PyObject* self, PyObject* instance, PyObject*) {
  return instance && instance != Py_None ? PyMethod_New(self, instance) : Py_NewRef(self);
}

// It is pickled and copied by name, as a function is.
inline PyObject* shortcut_reduce(PyObject* self, PyObject*) { return PyObject_GetAttrString(self, "__qualname__"); }

// To `inspect` and `unittest.mock` it passes for the method, whose class and attributes it lends.
inline PyObject* shortcut_class(PyObject* self, void*) { return PyObject_Type(reinterpret_cast<ShortcutObject*>(self)->method); }

inline PyObject* shortcut_attribute(PyObject* self, PyObject* name) {
  PyObject* own = PyObject_GenericGetAttr(self, name);
  if (own || !PyErr_ExceptionMatches(PyExc_AttributeError)) return own;
  PyErr_Clear();
  return PyObject_GetAttr(reinterpret_cast<ShortcutObject*>(self)->method, name);
}

inline PyObject* new_shortcut_type() {
  static PyMemberDef members[] = {
      {"__vectorcalloffset__", T_PYSSIZET, offsetof(ShortcutObject, call), READONLY, nullptr},
      {"__dictoffset__", T_PYSSIZET, offsetof(ShortcutObject, attributes), READONLY, nullptr},
      {"__weaklistoffset__", T_PYSSIZET, offsetof(ShortcutObject, weak_references), READONLY, nullptr},
      {}};
  static PyGetSetDef properties[] = {{"__dict__", PyObject_GenericGetDict, nullptr, nullptr, nullptr},
                                     {"__class__", shortcut_class, nullptr, nullptr, nullptr},
                                     {}};
  static PyMethodDef methods[] = {{"__reduce__", shortcut_reduce, METH_NOARGS, nullptr}, {}};
  PyType_Slot slots[] = {{Py_tp_new, reinterpret_cast<void*>(shortcut_new)},
                         {Py_tp_dealloc, reinterpret_cast<void*>(shortcut_release)},
                         {Py_tp_call, reinterpret_cast<void*>(PyVectorcall_Call)},
                         {Py_tp_descr_get, reinterpret_cast<void*>(shortcut_bind)},
                         {Py_tp_getattro, reinterpret_cast<void*>(shortcut_attribute)},
                         {Py_tp_methods, methods},
                         {Py_tp_members, members},
                         {Py_tp_getset, properties},
                         {}};
  const auto flags = Py_TPFLAGS_DEFAULT | Py_TPFLAGS_HAVE_VECTORCALL | Py_TPFLAGS_METHOD_DESCRIPTOR | Py_TPFLAGS_IMMUTABLETYPE;
  PyType_Spec spec = {"ulna._native.Shortcut", sizeof(ShortcutObject), 0, static_cast<unsigned>(flags), slots};
  return PyType_FromSpec(&spec);
}

}  // namespace ulna
