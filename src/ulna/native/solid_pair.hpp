// Two solids, of which the first is placed in the frame of the second. A mesh is its triangles:
// where the hulls of two parts settle nothing, the larger part is split.
#pragma once

#include "gjk.hpp"
#include "inner_balls.hpp"

namespace ulna {
namespace {

// Solids that are nearer than this, in metres, touch. It is shared with ulna/kinematics/native/.
constexpr double touching = 1e-5;
constexpr double distance_precision = 1e-7;

ULNA_INLINE bool splits_first(const Part& a, const Part& b) {
  return b.is_leaf() || (!a.is_leaf() && a.size > b.size);
}

struct Leaves {
  Part a, b;
};

inline bool apart(const Part&, const Sweep&, const Part&, double, Vec&, Leaves&);

// Whether b is a few triangles that are large beside a, such as the sides of a bin. The hull of any
// two of those may hold a, so halving b would try nearly every part of it.
ULNA_INLINE bool is_coarse_beside(const Part& b, const Part& a) {
  const double size = a.solid->kind == Kind::mesh ? a.size : norm(a.solid->half) + a.radius;
  return b.last - b.first > 4 && !b.has_hull() && b.size > 2 * size;
}

// `apart`, for each triangle of b that comes within the margin of the box round all that a sweeps.
inline bool triangles_apart(const Part& a, const Sweep& sweep, const Part& b, double margin, Leaves& culprits) {
  const Mesh& mesh = b.solid->mesh;
  const int stride = corner_stride(mesh);
  double low[3], high[3];
  for (int axis = 0; axis < 3; ++axis) {
    const Vec unit{1.0 * (axis == 0), 1.0 * (axis == 1), 1.0 * (axis == 2)};
    low[axis] = dot(unit, support(a, sweep, -1.0 * unit)) - a.radius - b.solid->radius - margin;
    high[axis] = dot(unit, support(a, sweep, unit)) + a.radius + b.solid->radius + margin;
  }
  for (int k = b.first; k < b.last; ++k) {
    bool is_near = true;
    for (int axis = 0; axis < 3; ++axis) {
      const float* x = mesh.corners + axis * stride + 3 * k;
      is_near &= larger(x[0], larger(x[1], x[2])) >= low[axis] && smaller(x[0], smaller(x[1], x[2])) <= high[axis];
    }
    if (!is_near) continue;
    // The triangle's own normal is the likeliest to part them.
    const auto corner = [&](int i) { return point_at(mesh.corners + 3 * k + i, stride); };
    Vec normal = cross(corner(1) - corner(0), corner(2) - corner(0));
    if (dot(normal, sweep.from.p - corner(0)) < 0) normal = -1.0 * normal;
    if (!apart(a, sweep, triangle(*b.solid, k), margin, normal, culprits)) return false;
  }
  return true;
}

// `apart`, for two parts whose own hulls have been tried.
inline bool halves_apart(const Part& a, const Sweep& sweep, const Part& b, double margin, Vec direction,
                         Leaves& culprits) {
  if (a.is_leaf() && b.is_leaf()) {
    culprits = {a, b};
    return false;
  }
  if (is_coarse_beside(b, a)) return triangles_apart(a, sweep, b, margin, culprits);
  const bool first = splits_first(a, b);
  for (int side = 0; side < 2; ++side) {
    Vec guess = direction;
    if (!apart(first ? half_of(a, side) : a, sweep, first ? b : half_of(b, side), margin, guess, culprits)) {
      return false;
    }
  }
  return true;
}

// Whether planes prove the surfaces over `margin` apart. If not, it names two leaves that no plane
// parts. It improves `direction`, which then serves for poses nearby.
inline bool apart(const Part& a, const Sweep& sweep, const Part& b, double margin, Vec& direction,
                  Leaves& culprits) {
  const Gap gap = gap_between(a, sweep, b, direction, margin, margin);
  direction = gap.direction;
  return gap.lower > margin || halves_apart(a, sweep, b, margin, direction, culprits);
}

// How far above the truth a distance may be: by `metres`, and by `share` of what it has over `margin`.
struct Tolerance {
  double metres = distance_precision, share = 0, margin = 0;

  double least_for(double distance) const {
    return distance - metres - (share ? share * larger(smaller(distance, 1e9) - margin, 0.0) : 0);
  }
};

struct Nearest {
  Gap gap;
  Leaves leaves;
};

// Branch and bound: replaces `best` if two leaves of these parts, whose hulls have `gap`, are nearer.
inline void find_nearest(const Part& a, const Sweep& pose, const Part& b, const Gap& gap, const Tolerance& tolerance,
                         Nearest& best) {
  if (gap.lower >= tolerance.least_for(best.gap.upper) || best.gap.upper <= touching) return;
  if (a.is_leaf() && b.is_leaf()) {
    if (gap.upper < best.gap.upper) best = {gap, {a, b}};
    return;
  }
  const bool first = splits_first(a, b);
  Leaves halves[2];
  Gap gaps[2];
  for (int side = 0; side < 2; ++side) {
    halves[side] = {first ? half_of(a, side) : a, first ? b : half_of(b, side)};
    gaps[side] = gap_between(halves[side].a, pose, halves[side].b, gap.direction, 0, best.gap.upper);
  }
  const int nearer = gaps[1].upper < gaps[0].upper;
  find_nearest(halves[nearer].a, pose, halves[nearer].b, gaps[nearer], tolerance, best);
  find_nearest(halves[!nearer].a, pose, halves[!nearer].b, gaps[!nearer], tolerance, best);
}

// A ray along no axis or diagonal, so that it does not graze the edges of a drawn part.
constexpr Vec ray = {0.5377168742, 0.3186413925, 0.7805942757};

// How often the ray from p leaves the closed shells of a part, less how often it enters them.
inline int winding_number(const Part& part, const Vec& p) {
  const Mesh& mesh = part.solid->mesh;
  const MeshNode& node = mesh.nodes[part.node];
  const Vec to_centre = Vec{node.centre.x, node.centre.y, node.centre.z} - p;
  const double along = larger(dot(to_centre, ray), 0.0);
  if (dot(to_centre, to_centre) - along * along > 1.001 * node.reach * node.reach) return 0;
  if (part.has_hull()) return winding_number(half_of(part, 0), p) + winding_number(half_of(part, 1), p);
  int sum = 0;
  for (int k = part.first; k < part.last; ++k) {
    if (!mesh.sealed[k]) continue;
    const auto corner = [&](int i) { return point_at(mesh.corners + 3 * k + i, corner_stride(mesh)) - p; };
    const Vec a = corner(0), b = corner(1), c = corner(2), bc = cross(b, c);
    // The ray goes through the triangle if it is a positive mix of the three corners.
    const double volume = dot(a, bc);
    if (volume * dot(ray, bc) > 0 && volume * dot(ray, cross(c, a)) > 0 && volume * dot(ray, cross(a, b)) > 0) {
      sum += volume > 0 ? 1 : -1;
    }
  }
  return sum;
}

// Whether a point is inside a primitive, or inside a closed shell of a mesh.
inline bool holds(const Solid& solid, const Vec& p) {
  const Vec outside = p - nearest_point(solid, p);
  if (dot(outside, outside) > solid.radius * solid.radius + 1e-24) return false;
  if (solid.kind != Kind::mesh) return true;
  const int winding = winding_number(whole(solid), p);
  return solid.mesh.oriented ? winding != 0 : winding % 2 != 0;
}

// For surfaces that do not cross: whether a piece of `inner`, at `pose`, is inside the mesh `outer`.
inline bool encloses(const Solid& outer, const Frame<double>& pose, const Solid& inner) {
  if (outer.kind != Kind::mesh || inner.kind == Kind::floor) return false;
  if (inner.kind != Kind::mesh) return holds(outer, pose.p);
  for (int k = 0; k < inner.mesh.probe_count; ++k) {
    const Vec3<float>& probe = inner.mesh.probes[k];
    if (holds(outer, place(pose, Vec{probe.x, probe.y, probe.z}))) return true;
  }
  return false;
}

inline bool either_encloses(const Solid& a, const Frame<double>& pose, const Solid& b) {
  return encloses(b, pose, a) || encloses(a, inverse(pose), b);
}

// Two solids are in contact if they are within a margin, or one is inside the other.
enum class Verdict { clear, contact, unknown };

// By their hulls and inner balls alone.
inline Verdict at_a_glance(const Solid& a, const Frame<double>& pose, const Solid& b, double margin, const Vec& guess) {
  if (gap_between(whole(a), standing_at(pose), whole(b), guess, margin, margin).lower > margin) return Verdict::clear;
  const bool are_convex = a.kind != Kind::mesh && b.kind != Kind::mesh;
  return are_convex || balls_meet(a, pose, b, margin) ? Verdict::contact : Verdict::unknown;
}

// For solids whose hulls are within the margin.
inline Verdict in_full(const Solid& a, const Frame<double>& pose, const Solid& b, double margin, const Vec& guess) {
  Leaves culprits;
  const bool surfaces_apart = halves_apart(whole(a), standing_at(pose), whole(b), margin, guess, culprits);
  return surfaces_apart && !either_encloses(a, pose, b) ? Verdict::clear : Verdict::contact;
}

// If no two are nearer than `limit`, the gap's `upper` is that limit.
inline Nearest nearest_leaves(const Solid& a, const Sweep& pose, const Solid& b, double limit,
                              const Tolerance& tolerance) {
  Nearest best{{limit, limit, {}, {}}, {}};
  find_nearest(whole(a), pose, whole(b), gap_between(whole(a), pose, whole(b), pose.from.p, 0, limit), tolerance, best);
  return best;
}

// That of their surfaces, up to `limit`.
inline Gap surface_gap(const Solid& a, const Frame<double>& pose, const Solid& b, double limit) {
  return nearest_leaves(a, standing_at(pose), b, limit, {}).gap;
}

}  // namespace
}  // namespace ulna
