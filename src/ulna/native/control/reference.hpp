// The pose that a twist means the tool to have. It moves only as it is commanded to.
#pragma once

#include "tick.hpp"

namespace ulna {
namespace {

ULNA_INLINE Twist<double> twist_of(const double* six) { return {{six[0], six[1], six[2]}, {six[3], six[4], six[5]}}; }

ULNA_INLINE void store(const Twist<double>& twist, double* six) {
  store_lane(twist.linear, 0, six, 1);
  store_lane(twist.angular, 0, six + 3, 1);
}

ULNA_INLINE Twist<double> operator*(double factor, const Twist<double>& t) {
  return {factor * t.linear, factor * t.angular};
}

ULNA_INLINE Twist<double> operator+(const Twist<double>& a, const Twist<double>& b) {
  return {a.linear + b.linear, a.angular + b.angular};
}

ULNA_INLINE Twist<double> operator-(const Twist<double>& a, const Twist<double>& b) { return a + -1.0 * b; }

// A pose, shifted and then turned about its own origin by a rotation vector (Rodrigues' formula).
inline Frame<double> displaced(const Frame<double>& pose, const Twist<double>& move) {
  const Vec& w = move.angular;
  const double angle = norm(w);
  if (!angle) return {pose.x, pose.y, pose.z, pose.p + move.linear};
  const double half_sine = sin(angle / 2) / angle, first = 2 * half_sine * cos(angle / 2);
  const auto turned = [&](const Vec& v) {
    const Vec across = cross(w, v);
    return v + first * across + (2 * half_sine * half_sine) * cross(w, across);
  };
  return {turned(pose.x), turned(pose.y), turned(pose.z), pose.p + move.linear};
}

// The small motion from one pose to another.
inline Twist<double> difference(const Frame<double>& from, const Frame<double>& to) {
  return {to.p - from.p, 0.5 * (cross(from.x, to.x) + cross(from.y, to.y) + cross(from.z, to.z))};
}

// The axes of a twist's frame, with the tool at one pose.
struct TwistFrame {
  CommandKind kind;
  Frame<double> pose;
  Vec outward;  // from the cylindrical frame's axis to the tool

  TwistFrame(const ControlTables& arm, CommandKind kind, const Frame<double>& pose)
      : kind(kind), pose(pose), outward{pose.p.x - arm.centre.x, pose.p.y - arm.centre.y, 0} {}

  Twist<double> in_base(const double* rate) const {
    const Twist<double> own = twist_of(rate);
    if (kind == CommandKind::tool_twist) return {rotate(pose, own.linear), rotate(pose, own.angular)};
    if (kind != CommandKind::cylindrical_twist) return own;
    const Vec around = cross(Vec{0, 0, own.angular.z}, outward);
    return {own.linear.x / larger(norm(outward), 1e-9) * outward + around + Vec{0, 0, own.linear.z}, own.angular};
  }

  // The rate that comes nearest to a twist in the base frame.
  void from_base(Twist<double> twist, double* rate) const {
    if (kind == CommandKind::tool_twist) twist = {unrotate(pose, twist.linear), unrotate(pose, twist.angular)};
    if (kind == CommandKind::cylindrical_twist) {
      twist.angular.z = (cross(outward, twist.linear).z + twist.angular.z) / (dot(outward, outward) + 1);
      twist.linear = {dot(outward, twist.linear) / larger(norm(outward), 1e-9), 0, twist.linear.z};
    }
    store(twist, rate);
  }
};

// The reference's frame, where that will be in these seconds.
inline TwistFrame frame_in(const ControlTables& arm, const Reference& reference, double seconds) {
  const TwistFrame now(arm, reference.frame, reference.pose);
  if (!seconds || reference.frame == CommandKind::base_twist) return now;
  return {arm, reference.frame, displaced(reference.pose, seconds * now.in_base(reference.rate))};
}

inline void use_frame(const ControlTables& arm, CommandKind kind, Reference& reference) {
  if (kind == reference.frame) return;
  const TwistFrame before = frame_in(arm, reference, 0), after(arm, kind, reference.pose);
  after.from_base(before.in_base(reference.rate), reference.rate);
  after.from_base(before.in_base(reference.acceleration), reference.acceleration);
  reference.frame = kind;
}

// Moves the reference on by these seconds. move(k, motion) says what becomes of its coordinate k.
template <class Move>
void advance(const ControlTables& arm, double seconds, Reference& reference, Move move) {
  if (reference.frame == CommandKind::brake) return;
  const TwistFrame midway = frame_in(arm, reference, seconds / 2);
  double way[6];
  for (int k = 0; k < 6; ++k) {
    const Motion later = move(k, Motion{0, reference.rate[k], reference.acceleration[k]});
    way[k] = later.q;
    reference.rate[k] = later.v;
    reference.acceleration[k] = arm.jerk_time > 0 ? later.a : 0;
  }
  reference.pose = displaced(reference.pose, midway.in_base(way));
}

}  // namespace
}  // namespace ulna
