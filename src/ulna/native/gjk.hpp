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

// Up to three differences, of which the point nearest to the origin is known.
class Simplex {
 public:
  // Adds a vertex, keeps the face that is nearest to the origin, and returns its nearest point.
  ULNA_INLINE Vec add(const Vec& difference, const Vec& on_b) {
    Face face{difference, 0, 0, 0, 0};
    if (count_ == 1) face = on_edge(difference, 0);
    else if (count_ == 2) face = on_triangle(difference, 0, 1);
    else if (count_ == 3) face = on_tetrahedron(difference);
    const Vertex first = vertices_[face.first], second = vertices_[face.second];
    vertices_[0] = {difference, on_b};
    vertices_[1] = first;
    vertices_[2] = second;
    count_ = 1 + face.kept;
    return nearest_ = face.point;
  }

  // The point of b that has a part in the nearest difference. It has the same barycentric coordinates.
  Vec witness() const {
    const auto& [a, b, c] = vertices_;
    if (count_ == 1) return a.on_b;
    const Vec ab = b.difference - a.difference, to_point = nearest_ - a.difference;
    if (count_ == 2) return a.on_b + dot(to_point, ab) / (dot(ab, ab) + 1e-300) * (b.on_b - a.on_b);
    const Vec ac = c.difference - a.difference, normal = cross(ab, ac), scaled = (1 / dot(normal, normal)) * normal;
    return a.on_b + dot(cross(to_point, ac), scaled) * (b.on_b - a.on_b) +
           dot(cross(ab, to_point), scaled) * (c.on_b - a.on_b);
  }

 private:
  struct Vertex {
    Vec difference, on_b;
  };

  // Of the new vertex, a, and `kept` old ones. The nearest face always has a, so no other is looked at.
  struct Face {
    Vec point;
    double squared;
    int kept, first, second;
  };

  ULNA_INLINE Face on_edge(const Vec& a, int b) const {
    const Vec edge = vertices_[b].difference - a;
    const Vec point = a + clamp(-dot(a, edge) / (dot(edge, edge) + 1e-300), 0, 1) * edge;
    return {point, dot(point, point), 1, b, b};
  }

  ULNA_INLINE Face on_triangle(const Vec& a, int b, int c) const {
    const Vec ab = vertices_[b].difference - a, ac = vertices_[c].difference - a, normal = cross(ab, ac);
    const double area = dot(normal, normal), to_b = dot(cross(ac, a), normal), to_c = dot(cross(a, ab), normal);
    if ((to_b > 0) & (to_c > 0) & (to_b + to_c < area)) {
      const double height = dot(a, normal) / area;
      return {height * normal, height * height * area, 2, b, c};
    }
    const Face one = on_edge(a, b), other = on_edge(a, c);
    return one.squared < other.squared ? one : other;
  }

  // Its point is the origin itself if that is inside.
  Face on_tetrahedron(const Vec& a) const {
    const Vec edges[3] = {vertices_[0].difference - a, vertices_[1].difference - a, vertices_[2].difference - a};
    const double volume = dot(cross(edges[0], edges[1]), edges[2]);
    Face best{{}, INFINITY, 0, 0, 0};
    for (int b = 0, c = 2; b < 3; c = b++) {
      if (volume * dot(cross(edges[c], edges[b]), a) < 0) continue;  // the origin is behind this face
      const Face face = on_triangle(a, b, c);
      if (face.squared < best.squared) best = face;
    }
    return best;
  }

  Vertex vertices_[3] = {};
  Vec nearest_{};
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
    if (const double lower = dot(v, difference) * (1 / length) - radii; lower > gap.lower) {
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
