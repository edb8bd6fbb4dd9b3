// ulna._native.Solid and hull_distances; they are described in ulna/_native.pyi.
#pragma once

#include "arrays.hpp"
#include "scene.hpp"

namespace ulna {

// The instruction set in use.
inline const CollisionKernels* collisions = &portable_collisions;

struct SolidObject {
  PyObject_HEAD
  PyObject* arrays;  // keeps those of a mesh alive
  Solid solid;
};

inline PyObject* solid_type = nullptr;

// Null if the object is no solid.
inline const Solid* solid_of(PyObject* object) {
  const bool is_solid = reinterpret_cast<PyObject*>(Py_TYPE(object)) == solid_type;
  return is_solid ? &reinterpret_cast<SolidObject*>(object)->solid : nullptr;
}

inline bool read_mesh(PyObject* arrays, Mesh& mesh) {
  if (!PyTuple_CheckExact(arrays) || PyTuple_GET_SIZE(arrays) != 7) return false;
  PyObject* const* items = PySequence_Fast_ITEMS(arrays);
  const FloatView corners(items[0]), hulls(items[1]), nodes(items[2]), probes(items[3]), balls(items[4]);
  const FlagView sealed(items[5]);
  if (!sealed.is({-1}) || !hulls.is({-1, 3, hull_points}) || !probes.is({-1, 3}) || !balls.is({4, mesh_balls})) {
    return false;
  }
  const npy_intp triangles = sealed.shape[0], hull_count = hulls.shape[0];
  // The levels that have hulls must be whole, and leave a triangle for each node below them.
  if (triangles > 1 << 26 || hull_count >= triangles || (hull_count & (hull_count + 1)) ||
      probes.shape[0] > triangles || !corners.is({3, 3 * triangles + corner_padding}) ||
      !nodes.is({2 * hull_count + 1, 5})) {
    return false;
  }
  mesh = {static_cast<int>(triangles), static_cast<int>(hull_count), static_cast<int>(probes.shape[0]),
          items[6] == Py_True, corners.data, hulls.data, reinterpret_cast<const MeshNode*>(nodes.data),
          reinterpret_cast<const Vec3<float>*>(probes.data), balls.data, sealed.data};
  return true;
}

inline PyObject* solid_new(PyTypeObject* type, PyObject* args, PyObject*) {
  int kind;
  double sizes[4];
  PyObject* arrays = Py_None;
  if (!PyArg_ParseTuple(args, "idddd|O", &kind, sizes, sizes + 1, sizes + 2, sizes + 3, &arrays)) return nullptr;
  Solid solid{static_cast<Kind>(kind), {sizes[0], sizes[1], sizes[2]}, sizes[3], {}};
  if (solid.kind < Kind::box || solid.kind > Kind::mesh || !in_range(sizes, 4) ||
      (solid.kind == Kind::mesh && !read_mesh(arrays, solid.mesh))) {
    return misuse("Solid");
  }
  auto* self = reinterpret_cast<SolidObject*>(type->tp_alloc(type, 0));
  if (!self) return nullptr;
  Py_INCREF(arrays);
  self->arrays = arrays;
  self->solid = solid;
  return reinterpret_cast<PyObject*>(self);
}

inline void solid_release(PyObject* self) {
  Py_XDECREF(reinterpret_cast<SolidObject*>(self)->arrays);
  release(self);
}

template <bool measures>
PyObject* solid_against(PyObject* self, PyObject* const* args, Py_ssize_t count) {
  if (count != 2) return misuse("Solid");
  const View pose(args[0]);
  const Solid &own = *solid_of(self), *other = solid_of(args[1]);
  if (!other || own.kind == Kind::floor || !pose.is({4, 4}) || !in_range(pose.data, 16)) return misuse("Solid");
  if (measures) return PyFloat_FromDouble(collisions->distance(own, frame_of(pose.data), *other));
  return PyBool_FromLong(collisions->touch(own, frame_of(pose.data), *other));
}

inline PyObject* solid_holds(PyObject* self, PyObject* point) {
  double xyz[3];
  if (!read_vector(point, 3, xyz)) return misuse("Solid.holds");
  return PyBool_FromLong(collisions->holds(*solid_of(self), {xyz[0], xyz[1], xyz[2]}));
}

inline PyMethodDef solid_methods[] = {
    fast_method("distance", solid_against<true>),
    fast_method("touches", solid_against<false>),
    {"holds", solid_holds, METH_O, nullptr},
    {},
};

inline PyObject* hull_distances(PyObject*, PyObject* const* args, Py_ssize_t count) {
  if (count != 2) return misuse("hull_distances");
  const FloatView hulls(args[0]), points(args[1]);
  if (!hulls.is({-1, 3, hull_points}) || !points.is({hulls.shape[0], -1, 3})) return misuse("hull_distances");
  const npy_intp rows = points.shape[0], columns = points.shape[1];
  PyObject* distances = new_array({rows, columns}, NPY_FLOAT);
  if (!distances) return nullptr;
  Py_BEGIN_ALLOW_THREADS
  for (npy_intp k = 0; k < rows; ++k) {
    collisions->hull_distances(hulls.data + 3 * hull_points * k, points.data + 3 * columns * k, columns,
                               data_of<float>(distances) + columns * k);
  }
  Py_END_ALLOW_THREADS
  return distances;
}

}  // namespace ulna
