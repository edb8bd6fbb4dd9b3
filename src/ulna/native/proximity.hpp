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

// Tells the hooks of each pair that is within `spare` of its margin. If that is infinite, it tells
// of ever nearer pairs, the last of which is the nearest.
inline void approaches(const Scene& scene, const double* x, double spare, const Hooks& hooks) {
  const bool nearest = spare == INFINITY;
  Posture<double> posture(scene);
  posture.move_to(x);
  double least = INFINITY;
  const auto measure = [&](const Pairing& pair, double margin) {
    const Solid &a = *scene.bodies[pair.body].solid, &b = other_solid(scene, pair);
    const Frame<double> pose = relative(scene, posture, pair, false).pose;
    const double limit = larger(nearest ? least : margin + spare, 2 * touching);
    if (norm(pose.p - nearest_point(b, pose.p)) - norm(a.half) - a.radius - b.radius >= limit) return;
    const double gap = surface_gap(a, pose, b, limit).upper;
    const bool touch = gap <= touching || either_encloses(a, pose, b);
    if (!touch && (gap >= limit || (nearest && gap >= least))) return;
    const Approach found{hit_of(scene, pair), touch ? 0 : gap};
    least = smaller(least, found.distance);
    hooks.approach(hooks.context, found);
  };

  // The capsules find the pairs that matter. For the nearest, they look ever further until one is found.
  BroadPhase<double> broad(scene, posture);
  const auto look = [&](double distance) {
    broad.begin(0, distance);
    broad.survey_all();
    for (const Suspect<double>& suspect : broad.suspects) measure(suspect.pair, suspect.margin);
  };
  if (!nearest) return look(spare + 2 * touching);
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
