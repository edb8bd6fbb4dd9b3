// ulna._native.Checker; its methods are described in ulna/_native.pyi.
#pragma once

#include <memory>

#include "long_call.hpp"
#include "scene_tables.hpp"

namespace ulna {
namespace {

struct CheckerObject {
  PyObject_HEAD
  PyObject* arguments;  // keeps the solids and the margins alive
  SceneTables* tables;
};

inline PyObject* checker_type = nullptr;

inline const Scene& scene_of(PyObject* self) { return reinterpret_cast<CheckerObject*>(self)->tables->scene; }

inline PyObject* checker_new(PyTypeObject* type, PyObject* args, PyObject*) try {
  int variable_count;
  PyObject *joints, *bodies, *poses, *solids, *margins;
  double size, tolerance;
  if (!PyArg_ParseTuple(args, "iOOOO!Odd", &variable_count, &joints, &bodies, &poses, &PyTuple_Type, &solids, &margins,
                        &size, &tolerance)) {
    return nullptr;
  }
  auto tables = std::make_unique<SceneTables>();
  if (variable_count < 1 || !(size > 0 && tolerance > 0) ||
      !tables->read(variable_count, View(joints), View(bodies), View(poses), solids, FloatView(margins))) {
    return misuse("Checker");
  }
  tables->scene.size = size;
  tables->scene.tolerance = tolerance;
  auto* self = reinterpret_cast<CheckerObject*>(type->tp_alloc(type, 0));
  if (!self) return nullptr;
  Py_INCREF(args);
  self->arguments = args;
  self->tables = tables.release();
  return reinterpret_cast<PyObject*>(self);
} catch (const std::bad_alloc&) {
  return PyErr_NoMemory();
}

inline void checker_release(PyObject* object) {
  auto* self = reinterpret_cast<CheckerObject*>(object);
  delete self->tables;
  Py_XDECREF(self->arguments);
  release(object);
}

// The values of a vector, or of rows, if there are `columns` and all are in range. Otherwise null.
inline const double* vector_of(PyObject* object, npy_intp columns) {
  const View view(object);
  return view.is({columns}) && in_range(view.data, columns) ? view.data : nullptr;
}

inline bool are_rows(const View& rows, npy_intp columns) {
  return rows.is({-1, columns}) && in_range(rows.data, rows.shape[0] * columns);
}

inline PyObject* pair_of(const Hit& hit) { return Py_BuildValue("ii", hit.body, hit.other); }

inline PyObject* checker_contact(PyObject* self, PyObject* const* args, Py_ssize_t count) try {
  const Scene& scene = scene_of(self);
  const View others(count == 2 ? args[1] : Py_None);
  if (!others.is({-1}) || others.shape[0] > scene.variable_count) return misuse("Checker.contact");
  std::vector<double> x(scene.variable_count);
  const npy_intp dof = scene.variable_count - others.shape[0];
  if (!read_vector(args[0], dof, x.data()) || !read_vector(args[1], others.shape[0], x.data() + dof)) Py_RETURN_NONE;
  Hit hit;
  collisions->contacts(scene, x.data(), 1, &hit);
  return hit.body < 0 ? PyTuple_New(0) : pair_of(hit);
} catch (const std::bad_alloc&) {
  return PyErr_NoMemory();
}

inline PyObject* checker_contacts(PyObject* self, PyObject* argument) {
  const Scene& scene = scene_of(self);
  const View rows(argument);
  if (!are_rows(rows, scene.variable_count)) return misuse("Checker.contacts");
  PyObject* hits = new_array({rows.shape[0], 2}, NPY_INT);
  const auto work = [&](const Hooks&) { collisions->contacts(scene, rows.data, rows.shape[0], data_of<Hit>(hits)); };
  if (hits && !LongCall().run(rows.shape[0] > 64, work)) Py_CLEAR(hits);
  return hits;
}

inline PyObject* checker_poses(PyObject* self, PyObject* argument) {
  const Scene& scene = scene_of(self);
  const double* x = vector_of(argument, scene.variable_count);
  if (!x) return misuse("Checker.poses");
  PyObject* poses = new_array({scene.body_count, 4, 4});
  if (poses && !LongCall().run(false, [&](const Hooks&) { collisions->poses(scene, x, data_of(poses)); })) {
    Py_CLEAR(poses);
  }
  return poses;
}

inline PyObject* checker_approaches(PyObject* self, PyObject* const* args, Py_ssize_t count) {
  if (count != 2) return misuse("Checker.approaches");
  const Scene& scene = scene_of(self);
  const double* x = vector_of(args[0], scene.variable_count);
  const double spare = PyFloat_Check(args[1]) ? PyFloat_AS_DOUBLE(args[1]) : -1;
  if (!x || !(spare >= 0)) return misuse("Checker.approaches");
  LongCall call;
  if (!call.run(false, [&](const Hooks& hooks) { collisions->approaches(scene, x, spare, hooks); })) return nullptr;
  PyObject* list = PyList_New(0);
  for (const Approach& found : call.approaches) {
    PyObject* record = ApproachRecord::of({pair_of(found.pair), PyFloat_FromDouble(found.distance)});
    if (list && (!record || PyList_Append(list, record) < 0)) Py_CLEAR(list);
    Py_XDECREF(record);
  }
  return list;
}

inline PyObject* checker_first_blocked(PyObject* self, PyObject* const* args, Py_ssize_t count) {
  const Scene& scene = scene_of(self);
  const View rows(count == 2 ? args[0] : Py_None);
  if (!are_rows(rows, scene.variable_count)) return misuse("Checker.first_blocked");
  std::int64_t row;
  Hit hit;
  const auto work = [&](const Hooks& hooks) {
    row = collisions->first_blocked(scene, rows.data, rows.shape[0], hooks, hit);
  };
  if (!LongCall(args[1]).run(rows.shape[0] > 64, work)) return nullptr;
  if (row < 0) Py_RETURN_NONE;
  return Py_BuildValue("LN", static_cast<long long>(row), pair_of(hit));
}

inline PyObject* checker_find_path(PyObject* self, PyObject* args) {
  const Scene& scene = scene_of(self);
  PyObject *start_object, *goals_object, *space_object, *poll, *steer;
  unsigned long long random_seed;
  double seconds;
  if (!PyArg_ParseTuple(args, "OOOKdOO", &start_object, &goals_object, &space_object, &random_seed, &seconds, &poll,
                        &steer)) {
    return nullptr;
  }
  const View goals(goals_object), space(space_object);
  const double* start = vector_of(start_object, scene.variable_count);
  const int dof = space.is({4, -1}) ? static_cast<int>(std::min<npy_intp>(space.shape[1], max_joints + 1)) : 0;
  if (!start || dof < 1 || dof > std::min(max_joints, scene.variable_count) ||
      !in_range(space.data + 2 * dof, 2 * dof) || !are_rows(goals, dof) || goals.shape[0] < 1 ||
      goals.shape[0] > 1 << 16 || !(*std::min_element(space.data + 2 * dof, space.data + 4 * dof) > 0)) {
    return misuse("Checker.find_path");
  }
  const PathQuery query{dof, static_cast<int>(goals.shape[0]), start, goals.data, space.data, space.data + dof,
                        space.data + 2 * dof, space.data + 3 * dof, random_seed};
  LongCall call(poll, steer, dof, seconds);
  if (!call.run(true, [&](const Hooks& hooks) { collisions->find_path(scene, query, hooks); })) return nullptr;
  return array_of(call.waypoints.data(), {static_cast<npy_intp>(call.waypoints.size()) / dof, dof});
}

inline PyMethodDef checker_methods[] = {
    fast_method("contact", checker_contact),
    {"contacts", checker_contacts, METH_O, nullptr},
    {"poses", checker_poses, METH_O, nullptr},
    fast_method("approaches", checker_approaches),
    fast_method("first_blocked", checker_first_blocked),
    {"find_path", checker_find_path, METH_VARARGS, nullptr},
    {},
};

}  // namespace
}  // namespace ulna
