// ulna._native.Chain; its methods are described in ulna/_native.pyi.
#pragma once

#include "arrays.hpp"
#include "rounded_chain.hpp"

namespace ulna {

struct ChainObject {
  PyObject_HEAD
  Chain chain;
};

inline PyObject* chain_type = nullptr;

inline const Chain& chain_of(PyObject* self) { return reinterpret_cast<ChainObject*>(self)->chain; }

inline PyObject* chain_new(PyTypeObject* type, PyObject* args, PyObject*) {
  int dof;
  PyObject *frames_object, *drives_object;
  if (!PyArg_ParseTuple(args, "iOO", &dof, &frames_object, &drives_object)) return nullptr;
  const View frames(frames_object), drives(drives_object);
  if (dof < 1 || dof > max_joints || !drives.is({-1, 4}) || drives.shape[0] > max_joints ||
      !frames.is({drives.shape[0] + 1, 4, 4})) {
    return misuse("Chain");
  }
  const int length = static_cast<int>(drives.shape[0]);
  Chain chain{dof, length, length == dof, frame_of(frames.data + 16 * length), {}, {}};
  for (int k = 0; k < length; ++k) {
    const double* drive = drives.data + 4 * k;
    if (!(drive[0] >= 0 && drive[0] < dof)) return misuse("Chain");
    chain.stages[k] = {frame_of(frames.data + 16 * k), drive[1], drive[2],
                       static_cast<int>(drive[0]), drive[3] != 0};
    chain.one_to_one &= chain.stages[k].variable == k;
  }
  round_chain(chain);
  PyObject* self = type->tp_alloc(type, 0);
  if (self) reinterpret_cast<ChainObject*>(self)->chain = chain;
  return self;
}

template <bool of_jacobian>
PyObject* chain_evaluate(PyObject* self, PyObject* const* args, Py_ssize_t count) {
  if (count < 1) return misuse("Chain");
  const Chain& chain = chain_of(self);
  const auto kernel = of_jacobian ? kernels->jacobian : kernels->fk;
  const npy_intp rows = of_jacobian ? 6 : 4, columns = of_jacobian ? chain.dof : 4;
  if (count == 1) {
    double q[max_joints];
    if (!read_vector(args[0], chain.dof, q)) Py_RETURN_NONE;
    PyObject* result = new_array({rows, columns});
    if (result) kernel(chain, q, 1, data_of(result));
    return result;
  }
  const View q(args[0]);
  if (!q.is({-1, chain.dof})) return misuse("Chain");
  double* out = writable(args[1], q.shape[0], rows * columns);
  if (!out) return misuse("Chain");
  bool fine;
  Py_BEGIN_ALLOW_THREADS
  fine = in_range(q.data, q.shape[0] * chain.dof);
  if (fine) kernel(chain, q.data, q.shape[0], out);
  Py_END_ALLOW_THREADS
  return PyBool_FromLong(fine);
}

inline PyMethodDef chain_methods[] = {
    fast_method("fk", chain_evaluate<false>),
    fast_method("jacobian", chain_evaluate<true>),
    {},
};

}  // namespace ulna
