// Convex parts of solids, and their support points: those that lie furthest in a direction.
#pragma once

#include "algebra.hpp"
#include "scene.hpp"

namespace ulna {
namespace {

using Vec = Vec3<double>;

constexpr Frame<double> identity = {{1, 0, 0}, {0, 1, 0}, {0, 0, 1}, {}};

ULNA_INLINE double norm(const Vec& v) { return sqrt(dot(v, v)); }

// A whole primitive, or the convex hull of a node of a mesh's tree.
struct Part {
  const Solid* solid;
  int node, first, last;  // it holds the triangles from `first` to `last - 1`
  double size, radius;    // `size` only says which of two parts is better split

  bool is_leaf() const { return last - first < 2; }
  bool has_hull() const { return node < solid->mesh.hull_count; }
};

ULNA_INLINE Part mesh_part(const Solid& solid, int node, int first, int last, double size) {
  const Mesh& mesh = solid.mesh;
  if (node > 2 * mesh.hull_count) return {&solid, node, first, last, size, solid.radius};
  return {&solid, node, first, last, mesh.nodes[node].reach, solid.radius + mesh.nodes[node].radius};
}

ULNA_INLINE Part whole(const Solid& solid) {
  if (solid.kind == Kind::mesh) return mesh_part(solid, 0, 0, solid.mesh.triangle_count, 0);
  return {&solid, 0, 0, 0, 0, solid.radius};
}

ULNA_INLINE Part triangle(const Solid& solid, int k) {
  return mesh_part(solid, 2 * solid.mesh.hull_count + 1, k, k + 1, 0);
}

// The first or the second half of a part. Half of a patch of surface is about 0.7 as wide.
ULNA_INLINE Part half_of(const Part& part, int side) {
  const int middle = (part.first + part.last) / 2;
  return mesh_part(*part.solid, 2 * part.node + 1 + side, side ? middle : part.first,
                   side ? part.last : middle, 0.7 * part.size);
}

ULNA_INLINE int corner_stride(const Mesh& mesh) { return 3 * mesh.triangle_count + corner_padding; }

ULNA_INLINE Vec point_at(const float* x, int stride) { return {x[0], x[stride], x[2 * stride]}; }

// Of `count` points, whose rows of x, y and z are `stride` apart. Single precision may pick one
// that is a hair short of the furthest, which a mesh's `radius` makes up for.
ULNA_INLINE Vec furthest_point(const float* x, int stride, int count, const Vec& direction) {
  const float dx = direction.x, dy = direction.y, dz = direction.z;
  const auto along = [&](int i) __attribute__((always_inline)) {
    return dx * pack_at<Floats>(x + i) + dy * pack_at<Floats>(x + stride + i) +
           dz * pack_at<Floats>(x + 2 * stride + i);
  };
  // The last pack overlaps the one before, and only a lone pack can reach past the points.
  const int last = larger(count - float_count, 0);
  const Floats numbers = lane_numbers<Floats>();
  Floats best = numbers < static_cast<float>(count) ? along(last) : all<Floats>(-INFINITY);
  Floats best_pack = all<Floats>(last);
  for (int i = 0; i < last; i += float_count) {
    const Floats next = along(i);
    best_pack = next > best ? all<Floats>(i) : best_pack;
    best = larger(next, best);
  }
  const int lane = greatest_lane(best);
  return point_at(x + static_cast<int>(best_pack[lane]) + lane, stride);
}

// Without the part's `radius`. A floor has no support point.
ULNA_INLINE Vec support(const Part& part, const Vec& d) {
  const Solid& solid = *part.solid;
  if (solid.kind == Kind::mesh) {
    const Mesh& mesh = solid.mesh;
    if (part.has_hull()) return furthest_point(mesh.hulls + 3 * hull_points * part.node, hull_points, hull_points, d);
    return furthest_point(mesh.corners + 3 * part.first, corner_stride(mesh), 3 * (part.last - part.first), d);
  }
  const Vec& half = solid.half;
  if (solid.kind == Kind::box) return {copysign(half.x, d.x), copysign(half.y, d.y), copysign(half.z, d.z)};
  const double across = half.x / sqrt(d.x * d.x + d.y * d.y + 1e-300);
  return {across * d.x, across * d.y, copysign(half.z, d.z)};
}

// All the places of a part whose points each go in a straight line. They lie in the convex hull of
// its images under `from` and `to`, which are affine maps and need not be rigid.
struct Sweep {
  Frame<double> from, to;
  bool moves;
};

ULNA_INLINE Sweep standing_at(const Frame<double>& pose) { return {pose, pose, false}; }

// The map that takes each point of a frame along its velocity for this long.
template <class Real>
ULNA_INLINE Frame<Real> extrapolated(const Frame<Real>& f, const Twist<Real>& twist, double time) {
  const Vec3<Real> turn = time * twist.angular;
  return {f.x + cross(turn, f.x), f.y + cross(turn, f.y), f.z + cross(turn, f.z),
          f.p + cross(turn, f.p) + time * twist.linear};
}

ULNA_INLINE Vec support(const Part& part, const Sweep& sweep, const Vec& d) {
  const Vec first = place(sweep.from, support(part, unrotate(sweep.from, d)));
  if (!sweep.moves) return first;
  const Vec last = place(sweep.to, support(part, unrotate(sweep.to, d)));
  return dot(d, last - first) > 0 ? last : first;
}

// The point of a primitive, or of the box round a mesh, that is nearest to p. It leaves out `radius`.
template <class Real>
ULNA_INLINE Vec3<Real> nearest_point(const Solid& solid, const Vec3<Real>& p) {
  if (solid.kind == Kind::floor) return {p.x, p.y, smaller(p.z, Real{})};
  const Vec3<Real> half = all<Real>(solid.half);
  const auto within = [](Real x, Real end) { return smaller(larger(x, -end), end); };
  const Real z = within(p.z, half.z);
  if (solid.kind != Kind::cylinder) return {within(p.x, half.x), within(p.y, half.y), z};
  const Real share = half.x / root(larger(p.x * p.x + p.y * p.y, half.x * half.x + all<Real>(1e-30)));
  return {share * p.x, share * p.y, z};
}

}  // namespace
}  // namespace ulna
