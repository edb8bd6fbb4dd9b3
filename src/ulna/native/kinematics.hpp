// Forward kinematics and the geometric Jacobian.
#pragma once

#include "algebra.hpp"

namespace ulna {
namespace {

// A joint's axis in the base frame.
template <class Real>
struct Line {
  Vec3<Real> direction, point;
};

// T = T_1 Z(q_1) T_2 Z(q_2) ... T_tip, where Z turns about z or slides along it.
// Notes each joint's axis on the way, unless `axes` is null.
template <class Real>
ULNA_INLINE Frame<Real> forward(const Chain& chain, const Real* q, Line<Real>* axes = nullptr) {
  if (chain.length == 0) return all<Real>(chain.tip);

  Real position[max_joints + lane_count], sine[max_joints], cosine[max_joints];
  for (int k = 0; k < chain.length; ++k) {
    const Stage& stage = chain.stages[k];
    position[k] = stage.multiplier * q[stage.variable] + stage.offset;
  }
  memset(position + chain.length, 0, sizeof(Lanes));
  sin_cos(position, chain.length, sine, cosine);

  Frame<Real> T;
  assign(T, all<Real>(chain.stages[0].origin));
  for (int k = 0; k < chain.length; ++k) {
    if (axes) assign(axes[k].direction, T.z), assign(axes[k].point, T.p);
    if (chain.stages[k].slides) assign(T.p, T.p + position[k] * T.z);
    else turn_axes(T.x, T.y, cosine[k], sine[k]);
    assign(T, T * (k + 1 < chain.length ? chain.stages[k + 1].origin : chain.tip));
  }
  return {{T.x.x, T.x.y, T.x.z}, {T.y.x, T.y.y, T.y.z}, {T.z.x, T.z.y, T.z.z}, {T.p.x, T.p.y, T.p.z}};
}

// A joint on the axis z through o moves the point p by (z x (p - o), z) if it turns, and by
// (z, 0) if it slides. A mimic joint adds to its leader's column.
template <class Real>
ULNA_INLINE void jacobian(const Chain& chain, const Line<Real>* axes, const Vec3<Real>& p,
                          Twist<Real>* columns) {
  if (!chain.one_to_one) memset(columns, 0, chain.dof * sizeof *columns);
  for (int k = 0; k < chain.length; ++k) {
    const Stage& stage = chain.stages[k];
    const Vec3<Real> z = stage.multiplier * axes[k].direction;
    Vec3<Real> linear, angular{};
    if (stage.slides) assign(linear, z);
    else assign(linear, cross(z, p - axes[k].point)), assign(angular, z);
    Twist<Real>& column = columns[stage.variable];
    if (chain.one_to_one) assign(column.linear, linear), assign(column.angular, angular);
    else assign(column.linear, column.linear + linear), assign(column.angular, column.angular + angular);
  }
}

// Calls work(q, first, used) on the rows of `configurations`, a pack at a time.
template <class Real, class Work>
ULNA_INLINE void in_packs(const double* configurations, std::int64_t count, int dof, Work work) {
  for (std::int64_t first = 0; first < count; first += width<Real>) {
    const int used = smaller<std::int64_t>(width<Real>, count - first);
    Real q[max_joints];
    for (int j = 0; j < dof; ++j) {
      Real pack{};
      for (int i = 0; i < width<Real>; ++i) {
        set_lane(pack, i, configurations[(first + smaller(i, used - 1)) * dof + j]);
      }
      q[j] = pack;
    }
    work(q, first, used);
  }
}

template <class Real>
void write_poses(const Chain& chain, const double* configurations, std::int64_t count,
                 double* poses) {
  in_packs<Real>(configurations, count, chain.dof, [&](Real* q, std::int64_t first, int used) {
    const Frame<Real> T = forward(chain, q);
    for (int i = 0; i < used; ++i) store_lane(T, i, poses + 16 * (first + i));
  });
}

template <class Real>
void write_jacobians(const Chain& chain, const double* configurations, std::int64_t count,
                     double* jacobians) {
  const int n = chain.dof;
  in_packs<Real>(configurations, count, n, [&](Real* q, std::int64_t first, int used) {
    Line<Real> axes[max_joints];
    Twist<Real> columns[max_joints];
    jacobian(chain, axes, forward(chain, q, axes).p, columns);
    for (int i = 0; i < used; ++i) {
      double* J = jacobians + 6 * n * (first + i);
      for (int j = 0; j < n; ++j) {
        store_lane(columns[j].linear, i, J + j, n);
        store_lane(columns[j].angular, i, J + 3 * n + j, n);
      }
    }
  });
}

}  // namespace
}  // namespace ulna
