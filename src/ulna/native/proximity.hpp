// What touches, and what is near, in one configuration.
#pragma once

#include "broad_phase.hpp"
#include "solid_pair.hpp"

namespace ulna {
namespace {

// For each row, a pair that is within its margin, or else {-1, -1}. A lane takes each row.
template <class Real>
void find_contacts(const Scene& scene, const double* rows, std::int64_t count, Hit* hits) {
  Posture<Real> posture(scene);
  BroadPhase<Real> broad(scene, posture);
  Buffer<Real> packed(width<Real> > 1 ? scene.variable_count : 0);
  for (std::int64_t first = 0; first < count; first += width<Real>) {
    const int used = smaller<std::int64_t>(width<Real>, count - first);
    if constexpr (width<Real> > 1) {
      for (int i = 0; i < width<Real>; ++i) {
        const double* row = rows + (first + smaller(i, used - 1)) * scene.variable_count;
        for (int j = 0; j < scene.variable_count; ++j) set_lane(packed[j], i, row[j]);
      }
      posture.move_to(packed.data());
    } else {
      posture.move_to(rows + first * scene.variable_count);
    }
    broad.begin();
    broad.survey_all();
    // Where hulls and balls settle nothing for one pair, they often find another in contact.
    for (int pass = 0; pass < 2; ++pass) {
      const auto test = pass ? in_full : at_a_glance;
      for (Suspect<Real>& suspect : broad.suspects) {
        if (!(suspect.lanes & broad.alive)) continue;
        const Solid &a = *scene.bodies[suspect.pair.body].solid, &b = other_solid(scene, suspect.pair);
        const Frame<Real> poses = relative(scene, posture, suspect.pair, false).pose;
        each_lane(suspect.lanes & broad.alive, [&](int i) {
          const Verdict verdict = test(a, lane(poses, i), b, suspect.margin, lane(suspect.direction, i));
          if (verdict == Verdict::clear) suspect.lanes &= ~(1u << i);
          if (verdict != Verdict::contact) return;
          broad.hits[i] = hit_of(scene, suspect.pair);
          broad.alive &= ~(1u << i);
        });
      }
    }
    for (int i = 0; i < used; ++i) hits[first + i] = broad.alive >> i & 1 ? Hit{-1, -1} : broad.hits[i];
  }
}

inline void contacts(const Scene& scene, const double* rows, std::int64_t count, Hit* hits) {
  (count == 1 ? find_contacts<double> : find_contacts<Lanes>)(scene, rows, count, hits);
}

// When a body that keeps its twist first comes within `margin` of a solid, up to a time of 1.
inline double time_of_impact(const Solid& a, const Relative<double>& seen, const Solid& b, double margin) {
  const auto is_clear_until = [&](double time) {
    Vec direction = seen.pose.p;
    Leaves culprits;
    return apart(whole(a), {seen.pose, extrapolated(seen.pose, seen.twist, time), true}, whole(b), margin, direction,
                 culprits);
  };
  if (is_clear_until(1)) return INFINITY;
  double clear = 0;
  for (double step = 0.5; step > 1e-3; step /= 2) clear += is_clear_until(clear + step) ? step : 0;
  return clear;
}

// Tells the hooks of each pair that may come within `spare` of its margin in a time of 1, at these
// rates. If that is infinite, it tells of ever nearer pairs, the last of which is the nearest.
inline void approaches(const Scene& scene, const double* x, const double* rates, double spare, const Hooks& hooks) {
  const bool nearest = spare == INFINITY;
  Posture<double> posture(scene);
  posture.move_to(x, rates);
  double least = INFINITY;
  const auto measure = [&](const Pairing& pair, double margin) {
    const Solid &a = *scene.bodies[pair.body].solid, &b = other_solid(scene, pair);
    const Relative<double> seen = relative(scene, posture, pair, true);
    const double reach = norm(a.half) + a.radius;
    const double speed = norm(velocity_at(seen.twist, seen.pose.p)) + norm(seen.twist.angular) * reach;
    const double limit = larger(nearest ? least : margin + spare + speed, 2 * touching);
    if (norm(seen.pose.p - nearest_point(b, seen.pose.p)) - reach - b.radius >= limit) return;
    const Gap gap = surface_gap(a, seen.pose, b, limit);
    const bool touch = gap.upper <= touching || either_encloses(a, seen.pose, b);
    if (!touch && (gap.upper >= limit || (nearest && gap.upper >= least))) return;
    Approach found{hit_of(scene, pair), 0, 0, speed, INFINITY};
    if (!touch) {
      found.distance = gap.upper;
      found.closing = -dot(gap.direction, velocity_at(seen.twist, gap.witness)) / norm(gap.direction);
      // The nearest points say nothing of a wall ahead, if it is of one mesh with the floor below.
      if (speed > 0 && b.kind == Kind::mesh && !pair.own) {
        found.impact = time_of_impact(a, seen, b, smaller(margin, gap.upper) / 2);
      }
    }
    least = smaller(least, found.distance);
    hooks.approach(hooks.context, found);
  };

  // The capsules find the pairs that matter. For the nearest, they look ever further until one is found.
  double widening = spare + 2 * touching;
  for (const Body* body = scene.bodies; body != scene.bodies + scene.body_count; ++body) {
    const Twist<double>& twist = posture.twist(body->frame);
    const double speed = norm(velocity_at(twist, posture.pose(body->frame).p)) + norm(twist.angular) * body->reach;
    widening = larger(widening, spare + 2 * speed);
  }
  BroadPhase<double> broad(scene, posture);
  const auto look = [&](double distance) {
    broad.begin(0, distance);
    broad.survey_all();
    for (const Suspect<double>& suspect : broad.suspects) measure(suspect.pair, suspect.margin);
  };
  if (!nearest) return look(widening);
  for (double distance = 0.01 * scene.size, searched = 0; least > searched && searched < 1e12; distance *= 3) {
    look(searched = distance);
  }
}

inline void body_poses(const Scene& scene, const double* x, double* out) {
  Posture<double> posture(scene);
  posture.move_to(x);
  for (int k = 0; k < scene.body_count; ++k) {
    store_lane(posture.pose(scene.bodies[k].frame) * scene.bodies[k].origin, 0, out + 16 * k);
  }
}

inline double surface_distance(const Solid& a, const Frame<double>& pose, const Solid& b) {
  return larger(surface_gap(a, pose, b, INFINITY).upper, 0.0);
}

inline bool touch(const Solid& a, const Frame<double>& pose, const Solid& b) {
  const Verdict verdict = at_a_glance(a, pose, b, touching, pose.p);
  return (verdict == Verdict::unknown ? in_full(a, pose, b, touching, pose.p) : verdict) == Verdict::contact;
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
