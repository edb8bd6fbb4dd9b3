// Proves most collisions of a mesh at once, by balls that lie inside it. To find two triangles
// that cross takes some fifty tests of hulls.
#pragma once

#include "convex.hpp"

namespace ulna {
namespace {

struct BallPack {
  Vec3<Floats> centres;
  Floats radii;
};

ULNA_INLINE BallPack placed_balls(const Mesh& mesh, int first, const Frame<double>& pose) {
  const auto row = [&](int k) { return pack_at<Floats>(mesh.balls + k * mesh_balls + first); };
  const auto single = [](const Vec& v) { return Vec3<float>{float(v.x), float(v.y), float(v.z)}; };
  const Frame<float> f{single(pose.x), single(pose.y), single(pose.z), single(pose.p)};
  return {place(f, Vec3<Floats>{row(0), row(1), row(2)}), row(3)};
}

// Whether a ball of the mesh `a`, at `pose`, is within `margin` of a primitive or of a ball of a mesh.
inline bool a_ball_meets(const Solid& a, const Frame<double>& pose, const Solid& b, float margin) {
  for (int first = 0; first < mesh_balls; first += float_count) {
    const auto [centres, radii] = placed_balls(a.mesh, first, pose);
    Floats overlap = Floats{} - 1;  // the square of the reach, less that of the distance
    const auto meet = [&, radii = radii](const Vec3<Floats>& between, float radius) {
      const Floats reach = radii + (radius + margin);
      overlap = larger(overlap, reach * reach - dot(between, between));
    };
    if (b.kind != Kind::mesh) meet(centres - nearest_point(b, centres), b.radius);
    for (const float* ball = b.mesh.balls; b.kind == Kind::mesh && ball < b.mesh.balls + mesh_balls / 2; ++ball) {
      meet(centres - Vec3<float>{ball[0], ball[mesh_balls], ball[2 * mesh_balls]}, ball[3 * mesh_balls]);
    }
    if (overlap[greatest_lane(overlap)] > 0) return true;
  }
  return false;
}

// True only if the solids are within `margin`, up to the rounding of a float.
inline bool balls_meet(const Solid& a, const Frame<double>& pose, const Solid& b, double margin) {
  if (a.kind == Kind::mesh) return a_ball_meets(a, pose, b, margin);
  return b.kind == Kind::mesh && a_ball_meets(b, inverse(pose), a, margin);
}

}  // namespace
}  // namespace ulna
