// From a velocity of the tool to velocities of the joints, on the axes that are controlled:
//
//     v = J+ t,    J+ = J' (J J' + damping I)^-1
#pragma once

#include "../linearisation.hpp"
#include "reference.hpp"

namespace ulna {
namespace {

class Resolver {
 public:
  int rows = 0;

  Resolver(const ControlTables& arm, const Located& tool) : arm_(arm), n_(arm.dof) {
    for (int k = 0; k < 6; ++k) {
      double unit[6] = {};
      unit[k] = 1;
      if (arm.axes.of_twists[k]) add_axis(twist_of(unit), tool);
    }
    if (arm.axes.own_turns) add_own_turns(tool);
    gram_.factor(J_, rows, n_, damping_);
  }

  // A twist stops before it is very near to a singularity, but an arm may start on one. There the
  // least push along the lost direction would shake it, so that is damped (Chiaverini, 1994), unless
  // a real part of the twist that is `asked` for lies that way.
  void glide_along_singularity(const Twist<double>& asked, const Located& tool) {
    constexpr double singular_gain = 1e-3, most_damping = 1e-4;
    const double nearness = 1 - gram_.least_eigenvalue() / (singular_gain * singular_gain);
    if (!(nearness > 0)) return;
    const double plain = damping_;
    gram_.factor(J_, rows, n_, damping_ += most_damping * nearness);
    Joints v;
    resolve(asked, v);
    if (misses(asked, tool.velocity(v, n_))) gram_.factor(J_, rows, n_, damping_ = plain);
  }

  // Whether over a twentieth of a twist is not made.
  bool misses(const Twist<double>& asked, const Twist<double>& made) const {
    return size_of(asked - made) > 0.05 * size_of(asked);
  }

  // The controlled part of a twist.
  Twist<double> controlled(const Twist<double>& twist) const {
    Twist<double> sum{};
    for (int i = 0; i < rows; ++i) sum = sum + along(axes_[i], twist) * axes_[i];
    return sum;
  }

  // The size of that part, with lengths and angles so weighted that they can be mixed.
  double size_of(const Twist<double>& twist) const {
    double task[6];
    weigh(twist, task);
    return norm(task, rows);
  }

  void resolve(const Twist<double>& twist, double* v) const { resolve_by(gram_, twist, v); }

  // The joints' move that makes up a small error. The error may be out of reach, where the plain
  // inverse would shake the arm, so the damping grows with it (Sugihara, 2011).
  void make_up(const Twist<double>& error, double* move) const {
    DampedGram<6> gram;
    gram.factor(J_, rows, n_, damping_ + size_of(error) / 4);
    resolve_by(gram, error, move);
  }

 private:
  void resolve_by(const DampedGram<6>& gram, const Twist<double>& twist, double* v) const {
    double task[6];
    weigh(twist, task);
    gram.solve(task);
    clear(v, n_);
    for (int i = 0; i < rows; ++i) add(v, task[i], J_ + i * n_, n_);
    for (int j = 0; j < n_; ++j) v[j] *= arm_.joints[j].scale;
  }

  static double along(const Twist<double>& axis, const Twist<double>& twist) {
    return dot(axis.linear, twist.linear) + dot(axis.angular, twist.angular);
  }

  void weigh(const Twist<double>& twist, double* task) const {
    for (int i = 0; i < rows; ++i) task[i] = along(weighted_[i], twist);
  }

  void add_axis(const Twist<double>& axis, const Located& tool) {
    if (rows == 6) return;
    axes_[rows] = axis;
    weighted_[rows] = {(1 / arm_.size) * axis.linear, default_turn_weight * axis.angular};
    for (int j = 0; j < n_; ++j) J_[rows * n_ + j] = along(weighted_[rows], tool.columns[j]) * arm_.joints[j].scale;
    ++rows;
  }

  // An arm of four or five joints turns its tool only about axes that move with it, such as the pitch.
  // They are those of the strongest turns that leave the position alone.
  void add_own_turns(const Located& tool) {
    Basis position(n_);
    for (int i = 0; i < rows; ++i) position.extend(J_ + i * n_, 1e-9);
    Joints about[3];
    for (int j = 0; j < n_; ++j) {
      const Vec turn = arm_.joints[j].scale * tool.columns[j].angular;
      about[0][j] = turn.x, about[1][j] = turn.y, about[2][j] = turn.z;
    }
    Vec turns[max_joints];
    for (Joints& row : about) position.project(row);
    for (int j = 0; j < n_; ++j) turns[j] = {about[0][j], about[1][j], about[2][j]};
    for (int found = 0; found < arm_.axes.own_turns && found < 3; ++found) {
      Vec strongest{};
      for (int j = 0; j < n_; ++j) {
        if (dot(turns[j], turns[j]) > dot(strongest, strongest)) strongest = turns[j];
      }
      if (!(norm(strongest) > 1e-12)) return;
      const Vec axis = (1 / norm(strongest)) * strongest;
      add_axis({{}, axis}, tool);
      for (int j = 0; j < n_; ++j) turns[j] = turns[j] - dot(turns[j], axis) * axis;
    }
  }

  const ControlTables& arm_;
  const int n_;
  Twist<double> axes_[6], weighted_[6];
  double J_[6 * max_joints];  // weighted, for joints in units of their scale
  double damping_ = 1e-8;
  DampedGram<6> gram_;
};

}  // namespace
}  // namespace ulna
