// The distance between two convex parts, by Gilbert, Johnson and Keerthi's method (1988).
//
// It is that of the origin from the set of all differences a - b. A simplex of such differences
// closes in on the origin, and bounds the distance from above. Each direction that is tried gives
// a separating plane, which bounds it from below. Only that bound ever calls two parts clear, so
// rounding in the simplex can cost time, and never safety.
#pragma once

#include "convex.hpp"

namespace ulna {
namespace {

class Simplex {
 public:
  // Adds a vertex, keeps the face that is nearest to the origin, and returns its nearest point.
  ULNA_INLINE Vec add(const Vec& difference, const Vec& on_b) {
    const int newest = count_;
    vertex_[newest] = difference;
    on_b_[newest] = on_b;
    Nearest found{difference, 0, {1, 0, 0, 0}};
    if (newest == 1) found = on_edge(1, 0);
    else if (newest == 2) found = on_triangle(2, 0, 1);
    else if (newest == 3) found = on_tetrahedron();
    count_ = 0;
    for (int i = 0; i <= newest; ++i) {
      if (!(found.weights[i] > 0)) continue;
      vertex_[count_] = vertex_[i];
      on_b_[count_] = on_b_[i];
      weights_[count_++] = found.weights[i];
    }
    return found.point;
  }

  // The point of b that has a part in the nearest difference.
  Vec witness() const {
    Vec sum{};
    for (int i = 0; i < count_; ++i) sum = sum + weights_[i] * on_b_[i];
    return sum;
  }

 private:
  struct Nearest {
    Vec point;
    double squared, weights[4];  // its squared length, and its barycentric coordinates
  };

  // The newest vertex, a, is always part of the nearest face, so no other face is looked at.
  ULNA_INLINE Nearest on_edge(int a, int b) const {
    const Vec edge = vertex_[b] - vertex_[a];
    const double t = clamp(-dot(vertex_[a], edge) / (dot(edge, edge) + 1e-300), 0, 1);
    Nearest found{vertex_[a] + t * edge, 0, {}};
    found.squared = dot(found.point, found.point);
    found.weights[a] = 1 - t;
    found.weights[b] = t;
    return found;
  }

  ULNA_INLINE Nearest on_triangle(int a, int b, int c) const {
    const Vec &A = vertex_[a], ab = vertex_[b] - A, ac = vertex_[c] - A, normal = cross(ab, ac);
    const double area = dot(normal, normal);
    const double to_b = dot(cross(ac, A), normal), to_c = dot(cross(A, ab), normal);
    if (!(to_b > 0 && to_c > 0 && to_b + to_c < area)) {
      const Nearest one = on_edge(a, b), other = on_edge(a, c);
      return one.squared < other.squared ? one : other;
    }
    const double inverse = 1 / area, height = dot(A, normal) * inverse;
    Nearest found{height * normal, height * height * area, {}};
    found.weights[a] = (area - to_b - to_c) * inverse;
    found.weights[b] = to_b * inverse;
    found.weights[c] = to_c * inverse;
    return found;
  }

  // It has no weights if the origin is inside.
  Nearest on_tetrahedron() const {
    const Vec& A = vertex_[3];
    Nearest best{{}, INFINITY, {}};
    for (int b = 0; b < 3; ++b) {
      const int c = (b + 1) % 3, opposite = (b + 2) % 3;
      const Vec normal = cross(vertex_[b] - A, vertex_[c] - A);
      if (dot(normal, A) * dot(normal, vertex_[opposite] - A) < 0) continue;  // the origin is behind it
      const Nearest found = on_triangle(3, b, c);
      if (found.squared < best.squared) best = found;
    }
    return best;
  }

  Vec vertex_[4], on_b_[4];
  double weights_[4];
  int count_ = 0;
};

// Bounds on a distance. The vectors are in the second part's frame.
struct Gap {
  double lower, upper;
  Vec direction;  // the normal of the best plane, toward the first part, and of any length
  Vec witness;    // a point on the line between the two nearest points, if it was run to the end
};

constexpr int most_gjk_iterations = 64;
constexpr double gap_precision = 1e-9;  // metres

// It stops once the distance is known to be above `far`, or at most `near`. `v` is a guess at the direction.
inline Gap gap_between(const Part& a, const Sweep& sweep, const Part& b, Vec v, double near, double far) {
  const double radii = a.radius + b.radius;
  if (b.solid->kind == Kind::floor) {
    const Vec lowest = support(a, sweep, {0, 0, -1});
    return {lowest.z - radii, lowest.z - radii, {0, 0, 1}, lowest};
  }
  double length = sqrt(dot(v, v));
  if (!(length > gap_precision)) v = {0, 0, length = 1};
  Gap gap{-INFINITY, INFINITY, v, {}};
  Simplex simplex;
  for (int iteration = 0; iteration < most_gjk_iterations; ++iteration) {
    const Vec on_b = support(b, v), difference = support(a, sweep, -1.0 * v) - on_b;
    if (const double lower = dot(v, difference) / length - radii; lower > gap.lower) {
      gap.lower = lower;
      gap.direction = v;
    }
    if (gap.lower > far) return gap;
    if (gap.upper - gap.lower < gap_precision) break;
    v = simplex.add(difference, on_b);
    length = sqrt(dot(v, v));
    if (!(length - radii < gap.upper)) break;  // rounding has stalled it
    gap.upper = length - radii;
    if (gap.upper <= near || length < gap_precision) return gap;
  }
  gap.witness = simplex.witness();
  return gap;
}

}  // namespace
}  // namespace ulna
