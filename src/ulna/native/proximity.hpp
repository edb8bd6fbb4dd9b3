// What touches, and what is near, in one configuration.
#pragma once

#include "broad_phase.hpp"
#include "solid_pair.hpp"

namespace ulna {
namespace {

// For each row, a pair that is within its margin, or else {-1, -1}.
inline void contacts(const Scene& scene, const double* rows, std::int64_t count, Hit* hits) {
  Posture<double> posture(scene);
  BroadPhase<double> broad(scene, posture);
  const auto contact = [&]() -> Hit {
    broad.begin();
    if (!broad.survey_all()) return broad.hit;
    for (const Suspect<double>& suspect : broad.suspects) {
      const Pairing& pair = suspect.pair;
      const Frame<double> pose = relative(scene, posture, pair, false).pose;
      if (in_contact(*scene.bodies[pair.body].solid, pose, other_solid(scene, pair), suspect.margin, suspect.direction)) {
        return hit_of(scene, pair);
      }
    }
    return {-1, -1};
  };
  for (std::int64_t k = 0; k < count; ++k) {
    posture.move_to(rows + k * scene.variable_count);
    hits[k] = contact();
  }
}

// When a body that keeps its twist first comes within `margin` of a solid, up to a time of 1.
inline double time_of_impact(const Solid& a, const Relative<double>& seen, const Solid& b, double margin) {
  const auto is_clear_until = [&](double time) {
    Vec direction = seen.pose.p;
    Leaves culprits;
    return apart(whole(a), {seen.pose, extrapolated(seen.pose, seen.twist, time), true}, whole(b), margin, direction, culprits);
  };
  if (is_clear_until(1)) return INFINITY;
  double clear = 0;
  for (double step = 0.5; step > 1e-3; step /= 2) clear += is_clear_until(clear + step) ? step : 0;
  return clear;
}

// Tells the hooks of each pair that may come within its margin in a time of 1, at these rates.
// With `nearest` it heeds no margins, and tells of ever nearer pairs, the last of which is the nearest.
inline void approaches(const Scene& scene, const double* x, const double* rates, bool nearest, const Hooks& hooks) {
  Posture<double> posture(scene);
  posture.move_to(x, rates);
  double least = INFINITY;
  const auto measure = [&](const Pairing& pair, double margin) {
    const Solid &a = *scene.bodies[pair.body].solid, &b = other_solid(scene, pair);
    const Relative<double> seen = relative(scene, posture, pair, true);
    const double reach = norm(a.half) + a.radius;
    const double speed = norm(velocity_at(seen.twist, seen.pose.p)) + norm(seen.twist.angular) * reach;
    const double limit = larger(nearest ? least : margin + speed, 3 * touching);
    if (norm(seen.pose.p - nearest_point(b, seen.pose.p)) - reach - b.radius >= limit) return;
    const Gap gap = surface_gap(a, seen.pose, b, limit);
    const bool touch = gap.upper <= 2 * touching || either_encloses(a, seen.pose, b);
    if (!touch && (gap.upper >= limit || (nearest && gap.upper >= least))) return;
    Approach found{hit_of(scene, pair), 0, 0, speed, INFINITY};
    if (!touch) {
      found.distance = gap.upper;
      found.closing = -dot(gap.direction, velocity_at(seen.twist, gap.witness)) / norm(gap.direction);
      // The nearest points say nothing of a wall ahead, if it is of one mesh with the floor below.
      if (speed > 0 && b.kind == Kind::mesh && !pair.own) found.impact = time_of_impact(a, seen, b, smaller(margin, gap.upper) / 2);
    }
    least = smaller(least, found.distance);
    hooks.approach(hooks.context, found);
  };

  for (int index = 0; index < scene.pair_count; ++index) measure({scene.pairs[index].body, index, true}, scene.pairs[index].margin);
  for (int index = scene.body_count - 1; index >= 0; --index) {
    const Body& body = scene.bodies[index];
    if (body.margin < 0) continue;
    const Twist<double>& twist = posture.twist(body.frame);
    const Vec centre = place(posture.pose(body.frame), body.origin.p);
    const double reach = norm(body.solid->half) + body.solid->radius;
    const double limit = body.margin + norm(velocity_at(twist, centre)) + norm(twist.angular) * reach;
    const double outermost = norm(centre) + reach;
    for (int k = 0; k < scene.obstacle_count && scene.bounds[from_base][k] - outermost <= (nearest ? least : limit); ++k) {
      const auto beyond = [&](Bound low, Bound high, double at) { return larger(scene.bounds[low][k] - at, at - scene.bounds[high][k]); };
      const double box_gap = larger(larger(beyond(low_x, high_x, centre.x), beyond(low_y, high_y, centre.y)), beyond(low_z, high_z, centre.z));
      const double margin = scene.margin(index, scene.obstacles[k].column);
      if (margin >= 0 && box_gap - reach <= (nearest ? least : limit)) measure({index, k, false}, margin);
    }
  }
}

inline void body_poses(const Scene& scene, const double* x, double* out) {
  Posture<double> posture(scene);
  posture.move_to(x);
  for (int k = 0; k < scene.body_count; ++k) store_lane(posture.pose(scene.bodies[k].frame) * scene.bodies[k].origin, 0, out + 16 * k);
}

inline double surface_distance(const Solid& a, const Frame<double>& pose, const Solid& b) {
  return larger(surface_gap(a, pose, b, INFINITY).upper, 0.0);
}

inline bool touch(const Solid& a, const Frame<double>& pose, const Solid& b) {
  return in_contact(a, pose, b, touching, pose.p);
}

// How far each point is, at most, from the convex hull of `hull_points` others.
inline void hull_distances(const float* hull, const float* points, std::int64_t count, float* out) {
  Solid cloud{Kind::mesh, {}, 0, {}}, dot{Kind::box, {}, 0, {}};
  cloud.mesh.hull_count = 1;
  cloud.mesh.hulls = hull;
  Sweep at = standing_at(identity);
  Vec direction{};
  double furthest = 0;
  for (std::int64_t k = 0; k < count; ++k) {
    at.from.p = point_at(points + 3 * k, 1);
    // Only the furthest points matter, so the others need not be measured closely.
    const Gap gap = gap_between(whole(dot), at, {&cloud, 0, 0, 0, 0, 0}, direction, furthest / 2, INFINITY);
    direction = gap.direction;
    furthest = larger(furthest, gap.upper);
    out[k] = gap.upper;
  }
}

}  // namespace
}  // namespace ulna
