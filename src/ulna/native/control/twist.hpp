// A twist, by resolved-rate control in closed loop (Whitney, 1969).
//
// A reference pose moves with the command, and the joints follow it by v = J+ (twist + gain * error),
// so an axis that is not commanded is held. Bounds never bend the motion: they slow the reference
// and the joints together.
#pragma once

#include "bounds.hpp"
#include "resolver.hpp"

namespace ulna {
namespace {

class TwistStep {
 public:
  TwistStep(const Tick& tick, const Bounds& bounds)
      : tick_(tick), bounds_(bounds), arm_(tick.arm), n_(tick.n), resolver_(arm_, locate_tool()), held_(n_) {}

  void propose(Proposal& out) {
    const bool commanded = tick_.input.order != CommandKind::brake;
    Reference& reference = out.reference = tick_.now.memory.reference;
    const Twist<double> error = error_from(reference);
    if (commanded) use_frame(arm_, tick_.input.order, reference);

    const TwistFrame frame = frame_in(arm_, reference, tick_.dt + tick_.lag);
    double steered[6], rate[6] = {};
    for (int k = 0; k < 6; ++k) steered[k] = reference.rate[k] + tick_.lag * reference.acceleration[k];
    if (commanded) set(rate, 1, tick_.input.values, 6);
    resolver_.glide_along_singularity(frame.in_base(rate), ahead_);

    Joints correction, keep, wanted;
    resolver_.make_up(error, correction);
    set(correction, feedback_gain(), correction, n_);
    resolver_.resolve(frame.in_base(steered) - ahead_.velocity(tick_.u, n_), keep);
    add(keep, 1, correction, n_);
    add(keep, 1, tick_.u, n_);
    clear(wanted, n_);
    const double scale = commanded ? pace(frame.in_base(rate), correction, keep, wanted, out.report) : 0;

    clear(out.a, n_);
    if (tick_.smooth) {  // what the path's own bend needs must not wait for an error to build up
      const Twist<double> turning = frame.in_base(steered) - frame_in(arm_, reference, 0).in_base(steered);
      const Twist<double> bending = ahead_.velocity(tick_.u, n_) - tool_.velocity(tick_.u, n_);
      resolver_.resolve((1 / (tick_.dt + tick_.lag)) * (turning - bending), out.a);
      held_.project(out.a);
    }
    stay_on_path(tick_, keep, out.a);
    Joints base;  // the accelerations that leave that of the reference as it is
    if (tick_.smooth) {
      const Twist<double> needed = ahead_.velocity(out.a, n_) + frame.in_base(reference.acceleration);
      resolver_.resolve(needed - ahead_.velocity(tick_.now.a, n_), base);
      held_.project(base);
      add(base, 1, tick_.now.a, n_);
    }
    const double gain = change_pace(tick_, keep, wanted, out.a);
    const double share = tick_.smooth ? bound_jerk(tick_, base, out.a) : 1;
    out.strained = gain < 1 / tick_.dt || share < 1;
    // Easing into a brake takes time, in which the velocities near a singularity grow beyond what can be braked.
    if (Joints bend; tick_.smooth && largest(tick_.u, n_) > 1e-3) {
      out.room = 0.5 / larger(look_along(tick_.u, bend), 1e-300);
    }
    out.rests = !largest(wanted, n_);
    advance(arm_, tick_.dt, reference, [&](int k, const Motion& m) {
      return tick_.after(m, m.a + share * (gain * (scale * rate[k] - steered[k]) - m.a));
    });
  }

 private:
  const Located& locate_tool() {
    bounds_.here.locate(0, {}, tool_);
    tick_.ahead(q_ahead_).locate(0, {}, ahead_);
    return ahead_;
  }

  // For each second. One above what the steps or the jerk limit can follow would make the arm ring.
  double feedback_gain() const { return 1 / larger(larger(0.05, tick_.dt / 0.4), arm_.jerk_time); }

  // From the tool to the reference, which it makes if there is none.
  Twist<double> error_from(Reference& reference) const {
    constexpr double most_lead = 2e-3;  // of the reference over the tool, in arm sizes
    if (reference.frame == CommandKind::brake) {
      reference = {tool_.pose, {}, {}, CommandKind::base_twist};
      store(tool_.velocity(tick_.now.v, n_), reference.rate);
      store(tool_.velocity(tick_.now.a, n_), reference.acceleration);
    }
    Twist<double> error = difference(tool_.pose, reference.pose);
    if (const double lead = resolver_.size_of(error); lead > most_lead || resolver_.rows < 6) {
      error = (lead > most_lead ? most_lead / lead : 1) * resolver_.controlled(error);
      reference.pose = displaced(tool_.pose, error);
    }
    return error;
  }

  // Sets the velocities that are `wanted`, and returns the share of the twist that they stand for.
  double pace(const Twist<double>& asked, double* correction, double* keep, double* wanted,
              StepReport& report) {
    Joints path, bend;
    resolver_.resolve(asked, path);
    const Twist<double> made = ahead_.velocity(path, n_);
    const double size = resolver_.size_of(asked);
    Pace& pace = report.pace;
    if (size > 1e-12) {
      if (resolver_.misses(asked, made)) {
        pace = {0, {Cause::stuck_singular}};
        return 0;
      }
      const double growth = look_along(path, bend);
      const Encounter singularity{time_to_singularity(path, size, growth), {Cause::singularity}};
      slow_for_bend(tick_, bend, pace);
      slow_for_growth(tick_, bend, growth, pace);
      if (tick_.input.gradient) add_spare_motion(path);
      find_grazed_limits(tick_, bounds_.positions, path, held_);
      held_.project(path);
      held_.project(correction);
      held_.project(keep);
      pace = bounds_.pace_along(tick_, path, pace, singularity);
      for (int j = 0; pace.scale && j < n_; ++j) wanted[j] = pace.scale * path[j] + correction[j];
    }
    const double scale = pace.scale;
    report_lacking_axes(asked, made, report);
    return scale;
  }

  // Gives the accelerations that the path needs. Returns the share by which its velocities grow in a second.
  double look_along(const double* path, double* bend) const {
    Joints scaled, q;
    for (int j = 0; j < n_; ++j) scaled[j] = path[j] / arm_.joints[j].scale;
    const double speed = norm(scaled, n_), h = 1e-5 / speed;
    for (int j = 0; j < n_; ++j) q[j] = q_ahead_[j] + h * path[j];
    Located beyond;
    Assembly(arm_, tick_.hooks, q).locate(0, {}, beyond);
    resolver_.resolve((1 / h) * (ahead_.velocity(path, n_) - beyond.velocity(path, n_)), bend);
    double growth = 0;
    for (int j = 0; j < n_; ++j) growth += scaled[j] * bend[j] / arm_.joints[j].scale / (speed * speed);
    return growth;
  }

  // Near one, 1 / |v| falls in a straight line to zero as the joints approach it.
  double time_to_singularity(const double* path, double size, double growth) const {
    constexpr double least_gain = 2e-3;  // it stops where a radian moves the tool by so few arm sizes
    Joints scaled;
    for (int j = 0; j < n_; ++j) scaled[j] = path[j] / arm_.joints[j].scale;
    return growth > 0 ? (1 - least_gain * norm(scaled, n_) / size) / growth : INFINITY;
  }

  // Down the preference's gradient, in the null space. It is no faster than the commanded motion,
  // and is never what takes a joint to its limit.
  void add_spare_motion(double* path) const {
    Joints spare, seen;
    for (int j = 0; j < n_; ++j) spare[j] = -arm_.joints[j].scale * arm_.joints[j].scale * tick_.input.gradient[j];
    resolver_.resolve(ahead_.velocity(spare, n_), seen);
    add(spare, -1, seen, n_);
    set(spare, smaller(1.0, norm(path, n_) / (norm(spare, n_) + 1e-12)), spare, n_);
    add(path, clamp(first_constraint(tick_, bounds_.positions, spare).time - 0.3, 0, 1), spare, n_);
  }

  // The scale speaks of the translation if any is made, and else of the turn.
  void report_lacking_axes(const Twist<double>& asked, const Twist<double>& made, StepReport& report) const {
    if (resolver_.rows == 6) return;
    const bool still = resolver_.size_of(made) <= 1e-12;
    const auto share_of = [&](Vec wanted, const Vec& done, const double* judged, Loss& loss) {
      if (!still) wanted = {judged[0] * wanted.x, judged[1] * wanted.y, judged[2] * wanted.z};
      const double size = norm(wanted), share = size ? clamp(dot(wanted, done) / (size * size), 0, 1) : 1;
      if (share > 0.999) return 1.0;
      loss = {size * sqrt(1 - share), 0, {Cause::unreachable}};
      return share;
    };
    const double linear = share_of(asked.linear, made.linear, arm_.axes.judged, report.position);
    const double angular = share_of(asked.angular, made.angular, arm_.axes.judged + 3, report.orientation);
    const double share = norm(asked.linear) ? linear : angular;
    if (share < report.pace.scale) report.pace.by = {Cause::unreachable};
    report.pace.scale *= share < 1e-9 ? 0 : share;
  }

  const Tick& tick_;
  const Bounds& bounds_;
  const ControlTables& arm_;
  const int n_;
  Joints q_ahead_;
  Located tool_, ahead_;  // now, and at the time that the new velocities are for
  Resolver resolver_;
  Basis held_;  // the limits that the twist runs along
};

}  // namespace
}  // namespace ulna
