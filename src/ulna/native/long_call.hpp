// A call into the collision loops that may take long. It gives up the GIL, and takes it back now
// and then to let Python cancel it or handle a signal.
#pragma once

#include <algorithm>
#include <chrono>
#include <new>
#include <vector>

#include "records.hpp"
#include "scene.hpp"

namespace ulna {

inline PyObject* array_of(const double* values, std::initializer_list<npy_intp> shape) {
  PyObject* array = new_array(shape);
  if (array) std::copy_n(values, PyArray_SIZE(reinterpret_cast<PyArrayObject*>(array)), data_of(array));
  return array;
}

class LongCall {
 public:
  std::vector<double> waypoints;
  std::vector<Approach> approaches;

  // `poll` and `steer` are Python's functions, or None. `seconds` is the time to search for.
  explicit LongCall(PyObject* poll = Py_None, PyObject* steer = Py_None, int dof = 0, double seconds = INFINITY)
      : poll_(poll), steer_(steer), dof_(dof), deadline_(now() + seconds), next_poll_(now() + poll_period) {}

  // Calls work(hooks). False if Python has an error to raise.
  template <class Work>
  bool run(bool frees_gil, Work work) {
    const Hooks hooks{this, goes_on, steer_ == Py_None ? nullptr : steer, add_waypoint, add_approach};
    // Python steers each edge, and to win the GIL back from a busy thread takes milliseconds.
    if (frees_gil && steer_ == Py_None) thread_ = PyEval_SaveThread();
    bool has_memory = true;
    try {
      work(hooks);
    } catch (const std::bad_alloc&) {
      has_memory = false;
    }
    if (thread_) PyEval_RestoreThread(thread_);
    if (!has_memory) PyErr_NoMemory();
    return has_memory && !failed_;
  }

 private:
  static constexpr double poll_period = 0.02;  // seconds

  static double now() {
    return std::chrono::duration<double>(std::chrono::steady_clock::now().time_since_epoch()).count();
  }

  static bool goes_on(void* context, bool searching) {
    auto& self = *static_cast<LongCall*>(context);
    const double time = now();
    if (time >= self.next_poll_ && !self.failed_) {
      if (self.thread_) PyEval_RestoreThread(self.thread_);
      self.failed_ = PyErr_CheckSignals() < 0;
      if (!self.failed_ && self.poll_ != Py_None) {
        PyObject* answer = PyObject_CallNoArgs(self.poll_);
        self.failed_ = !answer;
        Py_XDECREF(answer);
      }
      if (self.thread_) self.thread_ = PyEval_SaveThread();
      self.next_poll_ = now() + poll_period;
    }
    return !self.failed_ && !(searching && time > self.deadline_);
  }

  static bool steer(void* context, const double* from, double* to, bool exact) {
    auto& self = *static_cast<LongCall*>(context);
    if (self.failed_) return false;
    PyObject* end = PyObject_CallFunction(self.steer_, "NNN", array_of(from, {self.dof_}), array_of(to, {self.dof_}),
                                          PyBool_FromLong(exact));
    const bool clear = end && read_vector(end, self.dof_, to);
    self.failed_ = !end;
    Py_XDECREF(end);
    return clear;
  }

  static void add_waypoint(void* context, const double* q) {
    auto& self = *static_cast<LongCall*>(context);
    self.waypoints.insert(self.waypoints.end(), q, q + self.dof_);
  }

  static void add_approach(void* context, const Approach& approach) {
    static_cast<LongCall*>(context)->approaches.push_back(approach);
  }

  PyObject *const poll_, *const steer_;
  const int dof_;
  const double deadline_;
  double next_poll_;
  PyThreadState* thread_ = nullptr;
  bool failed_ = false;
};

}  // namespace ulna
