// NumPy arrays in and out, through NumPy's own C API: a binding library's array type would
// cost more than the kinematics does.
#pragma once

#define PY_SSIZE_T_CLEAN
#define NPY_NO_DEPRECATED_API NPY_1_7_API_VERSION
#include <Python.h>
#include <numpy/arrayobject.h>

#include <cmath>
#include <initializer_list>
#include <type_traits>

#include "kernels.hpp"

namespace ulna {

// These two are shared with ulna/geometry.py.
constexpr double largest_value = 1e9;
constexpr double exact_rotation = 1e-12;

// A view of a contiguous array of one type. Anything else has no dimensions and fits no shape,
// and the caller leaves it to Python to convert it or to say what is wrong with it.
template <class Element, int type>
struct TypedView {
  const Element* data = nullptr;
  const npy_intp* shape = nullptr;
  int dimensions = -1;

  explicit TypedView(PyObject* object) {
    if (!PyArray_CheckExact(object)) return;
    auto* array = reinterpret_cast<PyArrayObject*>(object);
    if (PyArray_TYPE(array) != type || !PyArray_ISCARRAY_RO(array)) return;
    data = static_cast<const Element*>(PyArray_DATA(array));
    shape = PyArray_DIMS(array);
    dimensions = PyArray_NDIM(array);
  }

  // A size of -1 fits any.
  bool is(std::initializer_list<npy_intp> sizes) const {
    if (dimensions != static_cast<int>(sizes.size())) return false;
    const npy_intp* actual = shape;
    for (const npy_intp size : sizes) {
      if (size != *actual++ && size != -1) return false;
    }
    return true;
  }
};

using View = TypedView<double, NPY_DOUBLE>;
using FloatView = TypedView<float, NPY_FLOAT>;
using FlagView = TypedView<std::uint8_t, NPY_BOOL>;

inline bool in_range(const double* values, npy_intp count) {
  bool fine = true;
  for (npy_intp i = 0; i < count; ++i) fine &= std::fabs(values[i]) <= largest_value;
  return fine;
}

// Copies a list, a tuple or any float64 vector, if it holds `count` numbers in range.
inline bool read_vector(PyObject* object, npy_intp count, double* to) {
  if (PyArray_CheckExact(object)) {
    auto* array = reinterpret_cast<PyArrayObject*>(object);
    if (PyArray_TYPE(array) != NPY_DOUBLE || !PyArray_ISBEHAVED_RO(array) ||
        PyArray_NDIM(array) != 1 || PyArray_DIM(array, 0) != count) {
      return false;
    }
    for (npy_intp i = 0; i < count; ++i) to[i] = *static_cast<double*>(PyArray_GETPTR1(array, i));
    return in_range(to, count);
  }
  if (!(PyList_CheckExact(object) || PyTuple_CheckExact(object)) || Py_SIZE(object) != count) {
    return false;
  }
  for (npy_intp i = 0; i < count; ++i) {
    PyObject* item = PySequence_Fast_GET_ITEM(object, i);
    int overflow = 0;
    if (PyFloat_Check(item)) to[i] = PyFloat_AS_DOUBLE(item);
    else if (PyLong_CheckExact(item)) to[i] = PyLong_AsLongAndOverflow(item, &overflow);
    else return false;
    if (overflow) return false;
  }
  return in_range(to, count);
}

inline Frame<double> frame_of(const double* m) {
  return {{m[0], m[4], m[8]}, {m[1], m[5], m[9]}, {m[2], m[6], m[10]}, {m[3], m[7], m[11]}};
}

// Whether a 4x4 matrix is a pose up to rounding.
inline bool is_pose(const double* m) {
  const auto [x, y, z, p] = frame_of(m);
  const double flaw =
      std::fabs(x.x * x.x + x.y * x.y + x.z * x.z - 1) +
      std::fabs(y.x * y.x + y.y * y.y + y.z * y.z - 1) +
      std::fabs(x.x * y.x + x.y * y.y + x.z * y.z) + std::fabs(x.y * y.z - x.z * y.y - z.x) +
      std::fabs(x.z * y.x - x.x * y.z - z.y) + std::fabs(x.x * y.y - x.y * y.x - z.z) +
      std::fabs(m[12]) + std::fabs(m[13]) + std::fabs(m[14]) + std::fabs(m[15] - 1);
  return flaw <= exact_rotation &&
         std::fabs(p.x) + std::fabs(p.y) + std::fabs(p.z) <= 3 * largest_value;
}

inline PyObject* new_array(std::initializer_list<npy_intp> shape, int type = NPY_DOUBLE) {
  return PyArray_SimpleNew(static_cast<int>(shape.size()), const_cast<npy_intp*>(shape.begin()),
                           type);
}

template <class Element = double>
Element* data_of(PyObject* array) {
  return static_cast<Element*>(PyArray_DATA(reinterpret_cast<PyArrayObject*>(array)));
}

// The data of an array that holds `rows` rows of `columns` elements and may be written, or null.
template <class Element = double>
Element* writable(PyObject* object, npy_intp rows, npy_intp columns) {
  if (!PyArray_Check(object)) return nullptr;
  auto* array = reinterpret_cast<PyArrayObject*>(object);
  const npy_intp size = PyArray_SIZE(array);
  const bool typed = PyArray_TYPE(array) == (std::is_same_v<Element, double> ? NPY_DOUBLE : NPY_VOID) &&
                     PyArray_ITEMSIZE(array) == sizeof(Element) && !PyDataType_REFCHK(PyArray_DESCR(array));
  // NumPy calls a packed record aligned wherever it lies.
  const bool aligned = reinterpret_cast<std::uintptr_t>(PyArray_DATA(array)) % alignof(Element) == 0;
  // A product could overflow.
  const bool sized = size % columns == 0 && size / columns == rows;
  return typed && aligned && sized && PyArray_ISCARRAY(array) ? data_of<Element>(object) : nullptr;
}

inline PyObject* misuse(const char* what) {
  PyErr_Format(PyExc_ValueError, "bad arguments to ulna._native.%s", what);
  return nullptr;
}

inline void release(PyObject* self) {
  PyTypeObject* type = Py_TYPE(self);
  type->tp_free(self);
  Py_DECREF(type);
}

using FastMethod = PyObject* (*)(PyObject*, PyObject* const*, Py_ssize_t);

inline PyMethodDef fast_method(const char* name, FastMethod method) {
  return {name, reinterpret_cast<PyCFunction>(reinterpret_cast<void (*)()>(method)), METH_FASTCALL,
          nullptr};
}

inline PyObject* new_type(const char* name, int size, newfunc create, destructor destroy,
                          PyMethodDef* methods) {
  PyType_Slot slots[] = {{Py_tp_new, reinterpret_cast<void*>(create)},
                         {Py_tp_dealloc, reinterpret_cast<void*>(destroy)},
                         {Py_tp_methods, methods},
                         {}};
  PyType_Spec spec = {name, size, 0, Py_TPFLAGS_DEFAULT, slots};
  return PyType_FromSpec(&spec);
}

// The instruction set in use.
inline const Kernels* kernels = &portable_kernels;

}  // namespace ulna
