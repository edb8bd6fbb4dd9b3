// The extension module ulna._native, and its choice of instruction set.
#include <vector>

#include "bind_controller.hpp"
#include "bind_shortcut.hpp"
#include "bind_solver.hpp"

namespace ulna {
namespace {

// Those that this processor runs, fastest first.
std::vector<const Kernels*> usable_kernels() {
  std::vector<const Kernels*> usable;
#ifdef ULNA_AVX512
  if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma") &&
      __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq") &&
      __builtin_cpu_supports("avx512vl")) {
    usable.push_back(&avx512_kernels);
  }
#endif
#ifdef ULNA_AVX2
  if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma")) {
    usable.push_back(&avx2_kernels);
  }
#endif
  usable.push_back(&portable_kernels);
  return usable;
}

void use(const Kernels* chosen) {
  kernels = chosen;
  collisions = &portable_collisions;
  control = &portable_control;
#ifdef ULNA_AVX2
  if (chosen == &avx2_kernels) collisions = &avx2_collisions, control = &avx2_control;
#endif
#ifdef ULNA_AVX512
  if (chosen == &avx512_kernels) collisions = &avx512_collisions, control = &avx512_control;
#endif
}

PyObject* instruction_sets(PyObject*, PyObject*) {
  PyObject* names = PyList_New(0);
  for (const Kernels* candidate : usable_kernels()) {
    PyObject* name = PyUnicode_FromString(candidate->name);
    if (names && (!name || PyList_Append(names, name) < 0)) Py_CLEAR(names);
    Py_XDECREF(name);
  }
  return names;
}

PyObject* use_instruction_set(PyObject*, PyObject* name) {
  for (const Kernels* candidate : usable_kernels()) {
    if (PyUnicode_Check(name) && PyUnicode_CompareWithASCIIString(name, candidate->name) == 0) {
      use(candidate);
      Py_RETURN_NONE;
    }
  }
  return misuse("use_instruction_set");
}

PyObject* are_poses(PyObject*, PyObject* object) {
  const View poses(object);
  bool fine = poses.is({4, 4}) || poses.is({-1, 4, 4});
  const npy_intp count = poses.dimensions == 3 ? poses.shape[0] : 1;
  for (npy_intp i = 0; fine && i < count; ++i) fine = is_pose(poses.data + 16 * i);
  return PyBool_FromLong(fine);
}

PyMethodDef functions[] = {
    {"instruction_sets", instruction_sets, METH_NOARGS, nullptr},
    {"use_instruction_set", use_instruction_set, METH_O, nullptr},
    {"are_poses", are_poses, METH_O, nullptr},
    fast_method("hull_distances", hull_distances),
    {},
};

PyModuleDef definition = {
    PyModuleDef_HEAD_INIT, "ulna._native", "Ulna's inner loops.", -1, functions, {}, {}, {}, {},
};

bool add(PyObject* module, const char* name, PyObject* value) {
  return value && PyModule_AddObject(module, name, value) == 0;
}

PyObject* create_module() {
  use(usable_kernels().front());
  PyObject* module = PyModule_Create(&definition);
  chain_type = new_type("ulna._native.Chain", sizeof(ChainObject), chain_new, release, chain_methods);
  Py_XINCREF(chain_type);
  solid_type = new_type("ulna._native.Solid", sizeof(SolidObject), solid_new, solid_release, solid_methods);
  Py_XINCREF(solid_type);
  checker_type = new_type("ulna._native.Checker", sizeof(CheckerObject), checker_new, checker_release, checker_methods);
  Py_XINCREF(checker_type);
  PyObject* solver = new_type("ulna._native.Solver", sizeof(SolverObject), solver_new, solver_release, solver_methods);
  Py_XINCREF(solver);
  solver_type = reinterpret_cast<PyTypeObject*>(solver);
  const bool whole =
      module && add(module, "Chain", chain_type) && add(module, "Solid", solid_type) &&
      add(module, "Checker", checker_type) &&
      add(module, "Controller", new_type("ulna._native.Controller", sizeof(ControllerObject), controller_new,
                                         controller_release, controller_methods)) &&
      add(module, "Solver", solver) && add(module, "Shortcut", new_shortcut_type()) &&
      add(module, "Decision", DecisionRecord::create_type()) &&
      add(module, "Answer", AnswerRecord::create_type()) &&
      add(module, "Residual", ResidualRecord::create_type()) &&
      add(module, "Roots", RootsRecord::create_type()) &&
      add(module, "Approach", ApproachRecord::create_type()) &&
      add(module, "ControlState", StateRecord::create_type()) &&
      add(module, "Hindrance", HindranceRecord::create_type()) &&
      add(module, "MAX_JOINTS", PyLong_FromLong(max_joints)) &&
      add(module, "MAX_GOALS", PyLong_FromLong(max_goals));
  if (!whole) Py_CLEAR(module);
  return module;
}

}  // namespace
}  // namespace ulna

PyMODINIT_FUNC PyInit__native() {
  import_array();
  return ulna::create_module();
}
