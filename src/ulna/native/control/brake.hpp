// The stop that every state must have: all the joints share its timing, so it is linear in their
// velocities and accelerations, and any constraint can be tried against it as if that were one joint.
#pragma once

#include "constraints.hpp"

namespace ulna {
namespace {

// Seconds between two knots of a brake, against rounding in the times of a message.
constexpr double shortest_phase = 1e-3;

// The acceleration that a coordinate holds in the middle of a brake, so as to end at rest.
ULNA_INLINE double held_acceleration(const Brake& brake, const Motion& m) {
  return -(m.v + m.a * brake.rise / 2) / (brake.rise / 2 + brake.hold + brake.fall / 2 + 1e-300);
}

ULNA_INLINE double duration(const Brake& brake) { return brake.rise + brake.hold + brake.fall; }

// The brake that is left after these seconds.
inline Brake remainder(const Brake& brake, double seconds) {
  const auto left = [](double phase, double spent) { return phase - spent > 1e-9 ? smaller(phase, phase - spent) : 0; };
  return {left(brake.rise, seconds), left(brake.hold, seconds - brake.rise),
          left(brake.fall, seconds - brake.rise - brake.hold)};
}

inline Motion braked(const Brake& brake, Motion m, double seconds) {
  const double held = held_acceleration(brake, m);
  if (brake.rise > 0) m.advance(smaller(seconds, brake.rise), (held - m.a) / brake.rise);
  if (seconds >= brake.rise) m.a = held;
  m.advance(clamp(seconds - brake.rise, 0, brake.hold), 0);
  if (brake.fall > 0) m.advance(clamp(seconds - brake.rise - brake.hold, 0, brake.fall), -held / brake.fall);
  return seconds < duration(brake) - 1e-9 ? m : Motion{m.q, 0, 0};
}

// The greatest position that a coordinate has on the way. It can turn round only while the brake rises.
inline double furthest(const Brake& brake, const Motion& m) {
  const double held = held_acceleration(brake, m);
  const double end = larger(m.q, braked(brake, m, duration(brake)).q);
  if (!(brake.rise > 0)) return end;
  const double jerk = (held - m.a) / brake.rise, discriminant = m.a * m.a - 2 * jerk * m.v;
  if (discriminant <= 0) return end;
  const double turn = m.a < 0 ? 2 * m.v / (sqrt(discriminant) - m.a) : (m.a + sqrt(discriminant)) / -jerk;
  return turn > 0 && turn < brake.rise ? larger(end, braked(brake, m, turn).q) : end;
}

// The greatest velocity, while the acceleration goes evenly from the present one to `later`.
ULNA_INLINE double fastest(const Motion& m, double later, double seconds) {
  const double rising = m.a > 0 && later < 0 ? m.a * m.a / (m.a - later) : m.a + later;
  return m.v + larger(rising, 0.0) * seconds / 2;
}

// Rounded up to whole steps, so that a step which follows the brake has one jerk throughout.
ULNA_INLINE double in_steps(double seconds, double quantum) {
  return quantum > 0 ? quantum * ceil(seconds / quantum - 1e-9) : seconds;
}

inline Brake brake_without_jerk_limit(const ControlTables& arm, const double* v, double quantum) {
  const double seconds = stop_time(arm, v);
  return {0, seconds > 0 ? larger(in_steps(seconds, quantum), quantum) : 0, 0};
}

// Nearly the shortest brake that keeps the limits of acceleration and jerk.
inline Brake plan_brake(const ControlTables& arm, const double* v, const double* a, double quantum) {
  const int n = arm.dof;
  if (!(arm.jerk_time > 0) || !(largest(v, n) || largest(a, n))) return brake_without_jerk_limit(arm, v, quantum);
  double rise = 0;  // at first, the longest that any joint would take by itself
  for (int j = 0; j < n; ++j) {
    const JointBounds& joint = arm.joints[j];
    if (joint.jerk == INFINITY) continue;
    const double way = copysign(1.0, v[j] + a[j] * fabs(a[j]) / (2 * joint.jerk));
    const double peak = sqrt(larger(joint.jerk * way * v[j] + a[j] * a[j] / 2, 0.0));
    rise = larger(rise, (way * a[j] + smaller(peak, joint.acceleration)) / joint.jerk);
  }
  for (int attempt = 0;; ++attempt) {
    Brake brake{larger(in_steps(rise, quantum), quantum), 0, 0};
    double by_acceleration = 0, by_jerk = 0;
    for (int j = 0; j < n; ++j) {
      const double speed = fabs(v[j] + a[j] * brake.rise / 2);
      by_acceleration = larger(by_acceleration, speed / arm.joints[j].acceleration);
      by_jerk = larger(by_jerk, speed / arm.joints[j].jerk);
    }
    const double unheld = (sqrt(brake.rise * brake.rise + 8 * by_jerk) - brake.rise) / 2;
    brake.fall = larger(in_steps(smaller(unheld, arm.jerk_time), quantum), quantum);
    const double mean_length = larger(by_acceleration, by_jerk / brake.fall);
    brake.hold = in_steps(larger(mean_length - (brake.rise + brake.fall) / 2, 0.0), quantum);
    rise = 0;
    for (int j = 0; j < n; ++j) {
      rise = larger(rise, fabs(held_acceleration(brake, {0, v[j], a[j]}) - a[j]) / arm.joints[j].jerk);
    }
    if (rise <= brake.rise || attempt == 4) return brake;
    if (attempt == 3) rise = 2 * arm.jerk_time;  // from one full acceleration to the other
  }
}

// The accelerations ease to zero, and then the velocities hold, before the brake begins.
struct Tail {
  double ease, cruise;
  Brake brake;

  Motion run_on(Motion m, double seconds) const {
    if (ease > 0) m.advance(smaller(seconds, ease), -m.a / ease);
    if (seconds >= ease && ease + cruise > 0) m.a = 0;
    m.advance(clamp(seconds - ease, 0, cruise), 0);
    return m;
  }
};

// For `look_ahead` seconds, or longer if the accelerations cannot ease in that time. It gives how far
// the joints go before the brake, and their velocities there.
inline Tail plan_run_on(const ControlTables& arm, const double* v, const double* a, double quantum, double* moved,
                        double* eased) {
  Tail tail{};
  for (int j = 0; j < arm.dof; ++j) tail.ease = larger(tail.ease, fabs(a[j]) / arm.joints[j].jerk);
  tail.ease = arm.jerk_time > 0 ? larger(tail.ease, shortest_phase) : 0;
  tail.cruise = tail.ease < look_ahead - shortest_phase ? look_ahead - tail.ease : 0;
  for (int j = 0; j < arm.dof; ++j) {
    const Motion later = tail.run_on({0, v[j], a[j]}, tail.ease + tail.cruise);
    moved[j] = later.q, eased[j] = later.v;
  }
  Joints steady;
  clear(steady, arm.dof);
  tail.brake = plan_brake(arm, eased, steady, quantum);
  return tail;
}

// The bound that a brake would break, if any, for joints that have moved by `moved` since the constraints were set.
inline Obstruction broken_by(const Brake& brake, const Constraints& positions, const Constraints& speeds,
                             const double* moved, const double* v, const double* a) {
  const double seconds = duration(brake);
  for (const Constraint& limit : positions.list) {
    const Motion m{positions.closing(limit, moved), positions.closing(limit, v), positions.closing(limit, a)};
    const bool is_far = m.q + (fabs(m.v) + fabs(m.a) * brake.rise) * seconds <= limit.reserve;
    if (!is_far && !(furthest(brake, m) <= limit.reserve + 1e-11)) return limit.who;
  }
  for (const Constraint& limit : speeds.list) {
    const Motion m{0, speeds.closing(limit, v), speeds.closing(limit, a)};
    if (m.v + fabs(m.a) * brake.rise <= limit.reserve) continue;
    if (!(fastest(m, held_acceleration(brake, m), brake.rise) <= limit.reserve)) return limit.who;
  }
  return {};
}

}  // namespace
}  // namespace ulna
