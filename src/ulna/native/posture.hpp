// Where the bodies of a tree are and how they move, and a bound on how their paths bend.
#pragma once

#include "buffer.hpp"
#include "convex.hpp"

namespace ulna {
namespace {

template <class Real>
ULNA_INLINE Vec3<Real> velocity_at(const Twist<Real>& twist, const Vec3<Real>& point) {
  return twist.linear + cross(twist.angular, point);
}

// A body as another sees it. The twist is that of the point at the other's origin.
template <class Real>
struct Relative {
  Frame<Real> pose;
  Twist<Real> twist;
};

template <class Real>
class Posture {
 public:
  explicit Posture(const Scene& scene)
      : scene_(scene), stride_(scene.joint_count + lane_count), angles_(3 * stride_), frames_(scene.joint_count + 1) {
    frames_[0].pose = all<Real>(identity);
    frames_[0].twist = Twist<Real>{};
    memset(angles_.data(), 0, stride_ * sizeof(Real));
  }

  const Frame<Real>& pose(int frame) const { return frames_[frame].pose; }
  const Twist<Real>& twist(int frame) const { return frames_[frame].twist; }

  // Puts the variables at x + time * rates. With no rates they are at x, and have no twists.
  template <class Value>
  ULNA_INLINE void move_to(const Value* x, const double* rates = nullptr, Real time = Real{}) {
    Real *position = angles_.data(), *sine = position + stride_, *cosine = sine + stride_;
    for (int k = 0; k < scene_.joint_count; ++k) {
      const Stage& stage = scene_.joints[k].stage;
      const double rate = rates ? rates[stage.variable] : 0;
      position[k] = stage.multiplier * (x[stage.variable] + rate * time) + stage.offset;
    }
    sin_cos(position, scene_.joint_count, sine, cosine);
    for (int k = 0; k < scene_.joint_count; ++k) {
      const Stage& stage = scene_.joints[k].stage;
      const Relative<Real>& parent = frames_[scene_.joints[k].parent];
      const Frame<Real> T = parent.pose * stage.origin;
      frames_[k + 1].pose =
          stage.slides ? Frame<Real>{T.x, T.y, T.z, T.p + position[k] * T.z}
                       : Frame<Real>{cosine[k] * T.x + sine[k] * T.y, cosine[k] * T.y - sine[k] * T.x, T.z, T.p};
      if (!rates) continue;
      const Vec3<Real> axis = (stage.multiplier * rates[stage.variable]) * T.z;
      frames_[k + 1].twist = stage.slides
                                 ? Twist<Real>{parent.twist.linear + axis, parent.twist.angular}
                                 : Twist<Real>{parent.twist.linear + cross(T.p, axis), parent.twist.angular + axis};
    }
  }

  // A body, seen from one that has this pose and twist in the base frame.
  template <class Other>
  ULNA_INLINE Relative<Real> seen_from(const Frame<Other>& viewer, int viewer_frame, const Body& body,
                                       bool moves) const {
    Relative<Real> seen{inverse(viewer) * (pose(body.frame) * body.origin), {}};
    if (!moves) return seen;
    const Twist<Real>&own = twist(body.frame), &other = twist(viewer_frame);
    const Vec3<Real> angular = own.angular - other.angular;
    seen.twist = {unrotate(viewer, own.linear - other.linear + cross(angular, viewer.p)), unrotate(viewer, angular)};
    return seen;
  }

 private:
  const Scene& scene_;
  const int stride_;
  Buffer<Real> angles_;
  Buffer<Relative<Real>> frames_;
};

// Bounds the acceleration of a body's points while the joints go along a straight line, in a time
// of 1. Over a time h, a point then stays within A h^2 / 2 of its tangent.
//
// The point is the sum of the offsets along the way to it. An offset of length L, after joints
// whose speeds add up to W, accelerates by at most W^2 L. A slide at speed s adds 2 W s.
class Bending {
 public:
  explicit Bending(const Scene& scene) : scene_(scene), frames_(scene.joint_count + 1) { frames_[0] = {}; }

  void follow(const double* x, const double* rates) {
    for (int k = 0; k < scene_.joint_count; ++k) {
      const TreeJoint& joint = scene_.joints[k];
      const Stage& stage = joint.stage;
      const double start = stage.multiplier * x[stage.variable] + stage.offset;
      const double rate = stage.multiplier * rates[stage.variable];
      const Rates& parent = frames_[joint.parent];
      Rates& own = frames_[k + 1];
      own.turning = parent.turning + (stage.slides ? 0 : fabs(rate));
      own.sliding = stage.slides ? fabs(rate) : 0;
      own.length = joint.length + (stage.slides ? larger(fabs(start), fabs(start + rate)) : 0);
      own.acceleration = parent.acceleration + own.offset_acceleration(parent.turning);
    }
  }

  // As the base sees it.
  double acceleration(const Body& body) const {
    const Rates& frame = frames_[body.frame];
    return frame.acceleration + frame.turning * frame.turning * body.reach;
  }

  // As the other body sees it. The way leads up from that one to the fork, and then down.
  double acceleration(const OwnPair& pair) const {
    const Body& body = scene_.bodies[pair.body];
    const int viewer = scene_.bodies[pair.other].frame;
    const double at_viewer = frames_[viewer].turning, shift = at_viewer - 2 * frames_[pair.fork].turning;
    const double at_body = frames_[body.frame].turning + shift;
    double sum = at_body * at_body * body.reach;
    for (int f = viewer; f != pair.fork; f = parent(f)) {
      sum += frames_[f].offset_acceleration(at_viewer - frames_[parent(f)].turning);
    }
    for (int f = body.frame; f != pair.fork; f = parent(f)) {
      sum += frames_[f].offset_acceleration(frames_[parent(f)].turning + shift);
    }
    return sum;
  }

 private:
  struct Rates {
    double turning;          // the sum of the speeds of the joints that turn it
    double sliding, length;  // of its own offset from its parent
    double acceleration;     // of its origin

    double offset_acceleration(double turned_at) const { return turned_at * (turned_at * length + 2 * sliding); }
  };

  int parent(int frame) const { return scene_.joints[frame - 1].parent; }

  const Scene& scene_;
  Buffer<Rates> frames_;
};

}  // namespace
}  // namespace ulna
