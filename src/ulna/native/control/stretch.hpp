// A straight move in joint space, from x to x + rates, and the pairs that it may bring too near.
#pragma once

#include "../proximity.hpp"

namespace ulna {
namespace {

class Stretch {
 public:
  Stretch(const Scene& scene, const double* x, const double* rates)
      : scene_(scene), x_(x), rates_(rates), posture_(scene), bending_(scene), broad_(scene, posture_, &bending_) {
    posture_.move_to(x, rates, middle_);
    bending_.follow(x, rates);
    broad_.begin(0.5, touching);
    broad_.survey_all();
  }

  // Those that their capsules do not prove clear.
  const Buffer<Suspect<double>>& suspects() const { return broad_.suspects; }

  // Whether planes prove that a pair stays `distance` apart. Where the bound on bending is what
  // stands in the way, it halves the interval, which reaches `h` to each side of its `middle`.
  bool stays_apart(const Suspect<double>& suspect, double distance, double middle = 0.5, double h = 0.5) {
    const double slack = suspect.slack * 4 * h * h;
    if (middle != middle_) posture_.move_to(x_, rates_, middle_ = middle);
    const Relative<double> seen = relative(scene_, posture_, suspect.pair, true);
    const Sweep sweep{extrapolated(seen.pose, seen.twist, -h), extrapolated(seen.pose, seen.twist, h), true};
    const Solid &a = *scene_.bodies[suspect.pair.body].solid, &b = other_solid(scene_, suspect.pair);
    Vec direction = suspect.direction;
    Leaves culprits;
    if (apart(whole(a), sweep, whole(b), distance + slack, direction, culprits)) return true;
    return slack > distance / 10 && h > 1.0 / 64 && stays_apart(suspect, distance, middle - h / 2, h / 2) &&
           stays_apart(suspect, distance, middle + h / 2, h / 2);
  }

 private:
  const Scene& scene_;
  const double *const x_, *const rates_;
  double middle_ = 0.5;  // where the posture is
  Posture<double> posture_;
  Bending bending_;
  BroadPhase<double, true> broad_;
};

}  // namespace
}  // namespace ulna
