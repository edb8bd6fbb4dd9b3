// Finds the pairs that a cheap test cannot prove clear, by a capsule round each of the arm's bodies.
//
// It looks at a configuration in each lane or, if it `moves`, at as many intervals of one motion:
// each is the configuration at its middle, its twists, and a bound on the bending.
#pragma once

#include "posture.hpp"

namespace ulna {
namespace {

// A pair to look at closely. It is `own` if its index is of `Scene::pairs`, or else it is the
// body and the obstacle of that index.
struct Pairing {
  int body, index;
  bool own;
};

ULNA_INLINE Hit hit_of(const Scene& scene, const Pairing& pair) {
  return {pair.body, pair.own ? scene.pairs[pair.index].other : scene.obstacles[pair.index].column};
}

ULNA_INLINE const Solid& other_solid(const Scene& scene, const Pairing& pair) {
  return *(pair.own ? scene.bodies[scene.pairs[pair.index].other].solid : scene.obstacles[pair.index].solid);
}

template <class Real>
ULNA_INLINE Relative<Real> relative(const Scene& scene, const Posture<Real>& posture, const Pairing& pair, bool moves) {
  const Body& body = scene.bodies[pair.body];
  if (!pair.own) return posture.seen_from(scene.obstacles[pair.index].pose, 0, body, moves);
  const Body& other = scene.bodies[scene.pairs[pair.index].other];
  return posture.seen_from(posture.pose(other.frame) * other.origin, other.frame, body, moves);
}

template <class Real>
struct Suspect {
  Pairing pair;
  unsigned lanes;        // those in which it is not proved clear
  double margin, slack;  // `slack` is how far the paths may bend from their tangents
  Vec3<Real> direction;  // a guess at the normal of a separating plane, in the second solid's frame
};

template <class Real, bool moves = false>
class BroadPhase {
 public:
  Buffer<Suspect<Real>> suspects;
  unsigned alive;         // the lanes in which no ball inside a body has been found in an obstacle
  Hit hits[width<Real>];  // for the others

  BroadPhase(const Scene& scene, const Posture<Real>& posture, const Bending* bending = nullptr)
      : scene_(scene),
        posture_(posture),
        bending_(bending),
        capsules_(scene.outer_bodies.last),
        first_outer_(scene.outer_bodies.last - 1) {
    for (Capsule& capsule : capsules_) capsule.stamp = 0;
  }

  // Starts afresh at the present posture. Each interval reaches `h` either way from its middle.
  // With a `widening`, it lists all the pairs that are that near to their margins, and finds no hit.
  void begin(double h = 0, double widening = 0) {
    h_ = h;
    widening_ = widening;
    suspects.resize(0);
    alive = all_lanes;
    ++stamp_;
  }

  // False if nothing is left to look at. It starts with the body that last ended a survey, and goes
  // on from the tool inward, since that meets the most.
  bool survey_all() {
    const int first = first_outer_;
    if (!survey_obstacles(first)) return false;
    for (int outer = scene_.outer_bodies.last - 1; outer >= scene_.outer_bodies.first; --outer) {
      if (outer == first || survey_obstacles(outer)) continue;
      first_outer_ = moves ? outer : first;
      return false;
    }
    for (int index = scene_.outer_pairs.first; index < scene_.outer_pairs.last; ++index) {
      const OwnPair& outer = scene_.pairs[index];
      Suspect<Real> suspect;
      if (!is_suspect(outer, suspect)) continue;
      for (int member = outer.members.first; member < outer.members.last; ++member) survey_own(member);
    }
    return true;
  }

  bool survey(const Pairing& pair) {
    if (pair.own) survey_own(pair.index);
    return pair.own || survey_obstacle(pair.body, capsule(pair.body), pair.index);
  }

 private:
  static constexpr unsigned all_lanes = (1u << width<Real>) - 1;

  struct Capsule {
    Vec3<Real> ends[2], travel[2];  // `travel` is each end's velocity times h
    Vec3<Real> middle;
    Real reach;  // of all that it sweeps, from its middle
    double slack, inverse_square;
    std::int64_t stamp;  // of the survey that it was placed for
  };

  ULNA_INLINE const Capsule& capsule(int index) {
    if (capsules_[index].stamp != stamp_) place_capsule(index);
    return capsules_[index];
  }

  void place_capsule(int index) {
    const Body& body = scene_.bodies[index];
    Capsule& c = capsules_[index];
    for (int k = 0; k < 2; ++k) c.ends[k] = place(posture_.pose(body.frame), body.ends[k]);
    c.middle = 0.5 * (c.ends[0] + c.ends[1]);
    c.stamp = stamp_;
    c.inverse_square = body.inverse_square;
    c.slack = widening_;
    c.reach = all<Real>(body.radius + body.half_length);
    if constexpr (moves) {
      for (int k = 0; k < 2; ++k) c.travel[k] = h_ * velocity_at(posture_.twist(body.frame), c.ends[k]);
      const Vec3<Real> both = c.travel[0] + c.travel[1];
      c.slack = 0.5 * h_ * h_ * bending_->acceleration(body);
      c.reach += 0.5 * root(dot(both, both));
    }
    c.reach += c.slack;
  }

  // The least and the greatest of one coordinate of a capsule's axis, over all that it sweeps.
  ULNA_INLINE static void extent(const Capsule& c, Real Vec3<Real>::*axis, double& low, double& high) {
    Real least[2], most[2];
    for (int k = 0; k < 2; ++k) {
      const Real travel = moves ? magnitude(c.travel[k].*axis) : Real{};
      least[k] = c.ends[k].*axis - travel;
      most[k] = c.ends[k].*axis + travel;
    }
    low = -greatest(-smaller(least[0], least[1]));
    high = greatest(larger(most[0], most[1]));
  }

  // Here the lanes are obstacles, whose boxes are tried against one box round the whole sweep.
  bool survey_obstacles(int outer) {
    const Body& body = scene_.bodies[outer];
    if (body.margin < 0) return true;
    const Capsule& c = capsule(outer);
    const double radius = body.radius + c.slack + body.margin;
    Vec low, high;
    extent(c, &Vec3<Real>::x, low.x, high.x);
    extent(c, &Vec3<Real>::y, low.y, high.y);
    extent(c, &Vec3<Real>::z, low.z, high.z);
    const Vec corner{larger(-low.x, high.x), larger(-low.y, high.y), larger(-low.z, high.z)};
    const double outermost = sqrt(dot(corner, corner)) + radius;
    for (int first = 0; first < scene_.obstacle_count && scene_.bounds[from_base][first] <= outermost;
         first += lane_count) {
      const auto bound = [&](Bound which) { return pack_at<Lanes>(scene_.bounds[which] + first); };
      const Lanes gap = larger(larger(larger(bound(low_x) - high.x, low.x - bound(high_x)),
                                      larger(bound(low_y) - high.y, low.y - bound(high_y))),
                               larger(bound(low_z) - high.z, low.z - bound(high_z)));
      const Mask is_obstacle = lane_numbers<Lanes>() < scene_.obstacle_count - first;  // and no padding
      for (unsigned near = bits((gap <= radius) & is_obstacle); near; near &= near - 1) {
        const int obstacle = first + __builtin_ctz(near);
        if (body.members.size() > 1 && !side_of(body, c, obstacle, body.margin).lanes) continue;
        for (int member = body.members.first; member < body.members.last; ++member) {
          if (!survey_obstacle(member, body.members.size() > 1 ? capsule(member) : c, obstacle)) return false;
        }
      }
    }
    return true;
  }

  // The lanes in which `height` is not above `radius`. The height is scaled by the length of `normal`.
  ULNA_INLINE static unsigned too_low(Real height, const Vec3<Real>& normal, double radius) {
    return bits(height * magnitude(height) <= (radius * radius) * dot(normal, normal));
  }

  // How a capsule stands to an obstacle.
  struct Side {
    unsigned lanes, overlapping;  // those that are not proved clear, and are not even at their middle
    Vec3<Real> normal;
  };

  ULNA_INLINE Side side_of(const Body& body, const Capsule& c, int obstacle, double margin) const {
    const Obstacle& other = scene_.obstacles[obstacle];
    const Solid& solid = *other.solid;
    // Going to and fro between the axis and the obstacle gives nearly the best plane. Any is safe.
    const Vec3<Real> start = unplace(other.pose, c.ends[0]), end = unplace(other.pose, c.ends[1]), axis = end - start;
    const Vec3<Real> first_guess = nearest_point(solid, 0.5 * (start + end));
    const Vec3<Real> on_axis = start + clamp(dot(first_guess - start, axis) * c.inverse_square, 0, 1) * axis;
    const Vec3<Real> on_obstacle = nearest_point(solid, on_axis), normal = on_axis - on_obstacle;
    Real heights[2] = {dot(normal, start - on_obstacle), dot(normal, end - on_obstacle)};
    const unsigned overlapping = too_low(smaller(heights[0], heights[1]), normal, body.radius + solid.radius);
    if constexpr (moves) {
      const Vec3<Real> in_base = rotate(other.pose, normal);
      for (int k = 0; k < 2; ++k) heights[k] -= magnitude(dot(in_base, c.travel[k]));
    }
    const unsigned lanes =
        too_low(smaller(heights[0], heights[1]), normal, body.radius + solid.radius + c.slack + margin);
    return {alive & lanes, alive & overlapping, normal};
  }

  ULNA_INLINE bool survey_obstacle(int index, const Capsule& c, int obstacle) {
    const Body& body = scene_.bodies[index];
    const Obstacle& other = scene_.obstacles[obstacle];
    const double margin = scene_.margin(index, other.column);
    if (margin < 0) return true;
    const auto [lanes, overlapping, normal] = side_of(body, c, obstacle, margin);
    if (!lanes) return true;
    if (overlapping && !widening_ && other.solid->kind != Kind::mesh) {
      const unsigned hit = alive & lanes_with_a_ball_in(body, other, margin);
      each_lane(hit, [&](int i) { hits[i] = {index, other.column}; });
      alive &= ~hit;
      if (moves ? hit : !alive) return false;
    }
    *suspects.extend() = {{index, obstacle, false}, lanes, margin, c.slack, normal};
    return true;
  }

  ULNA_INLINE unsigned lanes_with_a_ball_in(const Body& body, const Obstacle& obstacle, double margin) const {
    const Frame<Real> pose = inverse(obstacle.pose) * posture_.pose(body.frame);
    unsigned lanes = 0;
    for (const Ball& ball : body.inner_balls) {
      if (ball.radius <= 0 || (moves ? lanes : lanes == all_lanes)) break;
      const Vec3<Real> centre = place(pose, ball.centre), outside = centre - nearest_point(*obstacle.solid, centre);
      const double radius = ball.radius + obstacle.solid->radius + margin;
      lanes |= bits(dot(outside, outside) < radius * radius);
    }
    return lanes;
  }

  void survey_own(int index) {
    const OwnPair& pair = scene_.pairs[index];
    Suspect<Real> suspect;
    suspect.pair = {pair.body, index, true};
    if (is_suspect(pair, suspect)) *suspects.extend() = suspect;
  }

  // If so, it fills in all of the suspect but its pair.
  ULNA_INLINE bool is_suspect(const OwnPair& pair, Suspect<Real>& suspect) {
    const Capsule &a = capsule(pair.body), &b = capsule(pair.other);
    const Vec3<Real> between = a.middle - b.middle;
    const Real reach = a.reach + b.reach + pair.margin;
    if (!(alive & bits(dot(between, between) <= reach * reach))) return false;

    const Body &body = scene_.bodies[pair.body], &other = scene_.bodies[pair.other];
    const auto on_axis = [](const Capsule& c, const Vec3<Real>& point) {
      const Vec3<Real> axis = c.ends[1] - c.ends[0];
      return c.ends[0] + clamp(dot(point - c.ends[0], axis) * c.inverse_square, 0, 1) * axis;
    };
    const Vec3<Real> on_a = on_axis(a, on_axis(b, a.middle)), on_b = on_axis(b, on_a), normal = on_a - on_b;
    Real heights[2];
    for (int k = 0; k < 2; ++k) {
      heights[k] = dot(normal, a.ends[k] - on_b);
      if constexpr (moves) {
        heights[k] -= magnitude(dot(normal, a.travel[k] - h_ * velocity_at(posture_.twist(other.frame), a.ends[k])));
      }
    }
    suspect.margin = pair.margin;
    suspect.slack = moves ? 0.5 * h_ * h_ * bending_->acceleration(pair) : widening_;
    suspect.lanes = alive & too_low(smaller(heights[0], heights[1]), normal,
                                    body.radius + other.radius + suspect.slack + pair.margin);
    suspect.direction = unrotate(other.origin, unrotate(posture_.pose(other.frame), normal));
    return suspect.lanes;
  }

  const Scene& scene_;
  const Posture<Real>& posture_;
  const Bending* bending_;
  Buffer<Capsule> capsules_;
  int first_outer_;
  std::int64_t stamp_ = 0;
  double h_ = 0, widening_ = 0;
};

}  // namespace
}  // namespace ulna
