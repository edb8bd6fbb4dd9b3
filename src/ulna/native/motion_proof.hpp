// Proves a straight motion of the joints clear, at every instant of it.
//
// The motion is cut into intervals, one in each lane. Over an interval, each point of a body stays
// near the tangent of its path at the middle. A plane that parts the sweep along those tangents
// from another solid, with that slack to spare, proves the pair clear. A pair that is too near at
// the middle blocks the motion. Any other pair gets shorter intervals, in which it is one or the other.
#pragma once

#include "broad_phase.hpp"
#include "solid_pair.hpp"

namespace ulna {
namespace {

class MotionProof {
 public:
  Hit hit{-1, -1};  // of the last motion that was blocked

  MotionProof(const Scene& scene, const Hooks& hooks)
      : scene_(scene), hooks_(hooks), posture_(scene), bending_(scene), broad_(scene, posture_, &bending_),
        rates_(scene.variable_count) {}

  // It looks at surfaces alone, so `from` must be known not to have one body inside another.
  // It also says no once the hooks have said to stop.
  // With a `patience`, it gives up once it has had to split the solids in that many short intervals.
  bool is_clear(const double* from, const double* to, double patience = INFINITY) {
    patience_ = patience;
    start_ = from;
    for (int j = 0; j < scene_.variable_count; ++j) rates_[j] = to[j] - from[j];
    bending_.follow(from, rates_.data());
    double acceleration = 0;
    for (int k = scene_.outer_bodies.first; k < scene_.outer_bodies.last; ++k) {
      acceleration = larger(acceleration, bending_.acceleration(scene_.bodies[k]));
    }
    const double intervals = sqrt(acceleration / (8 * first_slack * scene_.size));
    const double packs = larger(ceil(intervals / lane_count), 1.0), h = 0.5 / (packs * lane_count);

    // Each pack is a comb over the whole motion, so the first one finds most collisions.
    for (double pack = 0; pack < packs; ++pack) {
      open_.resize(0);
      const Lanes middles = (2 * (lane_numbers<Lanes>() * packs + pack) + 1) * h;
      if (!move_to(middles, h) || !passes(broad_.survey_all()) || !settle(middles, h, true)) return false;
    }
    return true;
  }

 private:
  static constexpr double first_slack = 0.01;  // in arm sizes, of the longest intervals
  static constexpr double shortest = 1e-12;    // an interval, at which rounding has stalled the proof
  static constexpr int packs_per_poll = 256;

  // A pair, and the lanes in which it needs shorter intervals.
  struct Open {
    Pairing pair;
    unsigned lanes;
  };

  // Whether the broad phase has found no hit.
  bool passes(bool surveyed) {
    if (!surveyed) hit = broad_.hits[__builtin_ctz(~broad_.alive)];
    return surveyed;
  }

  bool move_to(Lanes middles, double h) {
    if (++packs_ % packs_per_poll == 0 && !hooks_.goes_on(hooks_.context, false)) return false;
    posture_.move_to(start_, rates_.data(), middles);
    broad_.begin(h);
    return true;
  }

  // Judges the broad phase's suspects, and then the parts of each interval that is left open.
  bool settle(Lanes middles, double h, bool coarse) {
    const int first = open_.size();
    unsigned any = 0;
    for (const Suspect<Lanes>& suspect : broad_.suspects) {
      unsigned lanes = 0;
      if (!judge(suspect, h, coarse, lanes) || (lanes && h < shortest)) {
        hit = hit_of(scene_, suspect.pair);
        return false;
      }
      if (lanes) *open_.extend() = {suspect.pair, lanes};
      any |= lanes;
    }
    const int last = open_.size();
    for (; any; any &= any - 1) {
      const int i = __builtin_ctz(any);
      const double shorter = h / lane_count;
      const Lanes inner = middles[i] - h + (2 * lane_numbers<Lanes>() + 1) * shorter;
      if (!move_to(inner, shorter)) return false;
      for (int k = first; k < last; ++k) {
        if (open_[k].lanes >> i & 1 && !passes(broad_.survey(open_[k].pair))) return false;
      }
      if (!settle(inner, shorter, false)) return false;
    }
    open_.resize(first);
    return true;
  }

  // False if the pair blocks the motion. Otherwise it marks the lanes that it leaves open.
  bool judge(const Suspect<Lanes>& suspect, double h, bool coarse, unsigned& open) {
    const Part a = whole(*scene_.bodies[suspect.pair.body].solid), b = whole(other_solid(scene_, suspect.pair));
    const Relative<Lanes> seen = relative(scene_, posture_, suspect.pair, true);
    const Frame<Lanes> from = extrapolated(seen.pose, seen.twist, -h), to = extrapolated(seen.pose, seen.twist, h);
    const double proved = suspect.margin + suspect.slack;
    const double refused = suspect.margin + smaller(scene_.tolerance, suspect.margin / 2);
    Vec direction{};
    for (unsigned lanes = suspect.lanes; lanes; lanes &= lanes - 1) {
      const int i = __builtin_ctz(lanes);
      if (!(suspect.lanes << 1 >> i & 1)) direction = lane(suspect.direction, i);  // or else its neighbour's is better
      const Sweep sweep{lane(from, i), lane(to, i), true};
      const Gap hulls = gap_between(a, sweep, b, direction, proved, proved);
      direction = hulls.direction;
      if (hulls.lower > proved) continue;

      const Sweep still = standing_at(lane(seen.pose, i));
      Leaves culprits;
      if (balls_meet(*a.solid, still.from, *b.solid, refused)) return false;
      if (coarse) {
        // The sweep of a long interval is loose, and it is cheaper to shorten it than to split the solids.
        Vec guess = direction;
        if (!apart(a, still, b, refused, guess, culprits)) return false;
        open |= 1u << i;
      } else if (--patience_ < 0) {
        return false;
      } else if (!halves_apart(a, sweep, b, proved, direction, culprits)) {
        if (gap_between(culprits.a, still, culprits.b, direction, refused, refused).lower <= refused) return false;
        open |= 1u << i;
      }
    }
    return true;
  }

  const Scene& scene_;
  const Hooks& hooks_;
  Posture<Lanes> posture_;
  Bending bending_;
  BroadPhase<Lanes, true> broad_;
  Buffer<double> rates_;
  Buffer<Open> open_;
  const double* start_ = nullptr;
  double patience_ = 0;
  std::int64_t packs_ = 0;
};

// The first row that the way on from is blocked, or -1.
inline std::int64_t first_blocked(const Scene& scene, const double* rows, std::int64_t count, const Hooks& hooks,
                                  Hit& hit) {
  MotionProof proof(scene, hooks);
  for (std::int64_t k = 0; k + 1 < count; ++k) {
    if (proof.is_clear(rows + k * scene.variable_count, rows + (k + 1) * scene.variable_count)) continue;
    hit = proof.hit;
    return k;
  }
  return -1;
}

}  // namespace
}  // namespace ulna
