// A mechanism at one q, as an open tree. Where it has loops, Python closes them.
#pragma once

#include "../kinematics.hpp"
#include "vectors.hpp"

namespace ulna {
namespace {

// A point of a link: the link's pose, and the columns of the point's Jacobian.
struct Located {
  Frame<double> pose;
  Twist<double> columns[max_joints];

  ULNA_INLINE Twist<double> velocity(const double* v, int n) const {
    Twist<double> sum{};
    for (int j = 0; j < n; ++j) sum = {sum.linear + v[j] * columns[j].linear, sum.angular + v[j] * columns[j].angular};
    return sum;
  }
};

class Assembly {
 public:
  Joints x;  // the driven joints, and then the passive ones

  Assembly(const ControlTables& arm, const ControlHooks& hooks, const double* q)
      : arm_(arm), n_(arm.dof), passive_count_(arm.variable_count - arm.dof), slopes_(passive_count_ * n_) {
    set(x, 1, q, n_);
    if (passive_count_) hooks.assemble(hooks.context, q, x + n_, slopes_.data());
  }

  // The velocities of all of x, for those of the driven joints.
  void spread(const double* v, double* of_x) const {
    set(of_x, 1, v, n_);
    for (int k = 0; k < passive_count_; ++k) of_x[n_ + k] = dot(slope(k), v, n_);
  }

  // The derivatives of some quantity by q, from those by x.
  void gather(const double* by_x, double* by_q) const {
    set(by_q, 1, by_x, n_);
    for (int k = 0; k < passive_count_; ++k) add(by_q, by_x[n_ + k], slope(k), n_);
  }

  void locate(int goal, const Vec& point, Located& found) const {
    const Chain& chain = *arm_.chains[goal];
    Line<double> axes[max_joints];
    found.pose = forward(chain, x, axes);
    jacobian(chain, axes, place(found.pose, point), found.columns);
    for (int k = 0; k < passive_count_; ++k) {
      const Twist<double>& passive = found.columns[n_ + k];
      for (int j = 0; j < n_; ++j) {
        Twist<double>& column = found.columns[j];
        column = {column.linear + slope(k)[j] * passive.linear, column.angular + slope(k)[j] * passive.angular};
      }
    }
  }

 private:
  const double* slope(int k) const { return slopes_.data() + k * n_; }

  const ControlTables& arm_;
  const int n_, passive_count_;
  Buffer<double> slopes_;
};

}  // namespace
}  // namespace ulna
