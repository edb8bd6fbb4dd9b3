// Checks the tables that ulna/kinematics/native.py packs, and makes a Scene of them.
#pragma once

#include <algorithm>
#include <vector>

#include "bind_solid.hpp"

namespace ulna {

class SceneTables {
 public:
  Scene scene{};

  // The solids and the margins must outlive it.
  bool read(int variable_count, const View& joints, const View& bodies, const View& poses, PyObject* solids,
            const FloatView& margins) {
    if (!joints.is({-1, joint_columns}) || !bodies.is({-1, body_columns}) || !poses.is({-1, 4, 4})) return false;
    const npy_intp columns = bodies.shape[0] + poses.shape[0];
    if (columns > most_rows || joints.shape[0] > most_rows || PyTuple_GET_SIZE(solids) != columns ||
        !margins.is({bodies.shape[0], columns}) || !in_range(joints.data, joints.shape[0] * joint_columns) ||
        !in_range(bodies.data, bodies.shape[0] * body_columns) || !in_range(poses.data, 16 * poses.shape[0])) {
      return false;
    }
    PyObject* const* items = PySequence_Fast_ITEMS(solids);
    if (!std::all_of(items, items + columns, solid_of)) return false;
    scene.variable_count = variable_count;
    scene.joint_count = static_cast<int>(joints.shape[0]);
    scene.body_count = static_cast<int>(bodies.shape[0]);
    scene.obstacle_count = static_cast<int>(poses.shape[0]);
    scene.margins = margins.data;
    if (!read_joints(joints.data) || !read_bodies(bodies.data, items)) return false;
    pair_bodies();
    read_obstacles(poses.data, items + scene.body_count);
    return true;
  }

 private:
  static constexpr int joint_columns = 16 + 5, body_columns = 16 + 8 + 4 * inner_ball_count;
  static constexpr int most_rows = 1 << 20, widest_pack = 8;

  static Vec3<double> vector_at(const double* v) { return {v[0], v[1], v[2]}; }
  static double length(const Vec3<double>& v) { return std::sqrt(v.x * v.x + v.y * v.y + v.z * v.z); }

  bool read_joints(const double* row) {
    for (int k = 0; k < scene.joint_count; ++k, row += joint_columns) {
      const int parent = static_cast<int>(row[16]), variable = static_cast<int>(row[17]);
      if (parent < 0 || parent > k || variable < 0 || variable >= scene.variable_count) return false;
      const Frame<double> origin = frame_of(row);
      joints_.push_back({{origin, row[18], row[19], variable, row[20] != 0}, parent, length(origin.p)});
    }
    scene.joints = joints_.data();
    return true;
  }

  bool read_bodies(const double* row, PyObject* const* solids) {
    bodies_.reserve(scene.body_count);
    for (int k = 0; k < scene.body_count; ++k, row += body_columns) {
      Body body{solid_of(solids[k]), static_cast<int>(row[16]), frame_of(row),
                {vector_at(row + 17), vector_at(row + 20)}, row[23], 0, 0, {}, 0, -1};
      if (body.frame < 0 || body.frame > scene.joint_count || body.solid->kind == Kind::floor) return false;
      for (int b = 0; b < inner_ball_count; ++b) body.inner_balls[b] = {vector_at(row + 24 + 4 * b), row[27 + 4 * b]};
      body.half_length = length({row[20] - row[17], row[21] - row[18], row[22] - row[19]}) / 2;
      body.inverse_square = 1 / (4 * body.half_length * body.half_length + 1e-30);
      body.reach = std::max(length(body.ends[0]), length(body.ends[1])) + std::fabs(body.girth);
      for (int o = 0; o < scene.obstacle_count; ++o) body.margin = std::max(body.margin, scene.margin(k, scene.body_count + o));
      bodies_.push_back(body);
    }
    scene.bodies = bodies_.data();
    return true;
  }

  // A pair's margin stands in the row of its later body.
  void pair_bodies() {
    for (int body = 0; body < scene.body_count; ++body) {
      for (int other = 0; other < body; ++other) {
        if (!(scene.margin(body, other) >= 0)) continue;
        int a = bodies_[body].frame, b = bodies_[other].frame;
        while (a != b) {
          int& later = a > b ? a : b;
          later = joints_[later - 1].parent;
        }
        pairs_.push_back({body, other, a, scene.margin(body, other)});
      }
    }
    scene.pairs = pairs_.data();
    scene.pair_count = static_cast<int>(pairs_.size());
  }

  // At most the distance from the base's origin.
  static double distance_from_base(const Obstacle& obstacle) {
    const auto& [x, y, z, p] = obstacle.pose;
    const Solid& solid = *obstacle.solid;
    const auto at = [&p = p](const Vec3<double>& axis) { return -(axis.x * p.x + axis.y * p.y + axis.z * p.z); };
    const auto beyond = [&](const Vec3<double>& axis, double half) { return std::max(std::fabs(at(axis)) - half, 0.0); };
    if (solid.kind == Kind::floor) return at(z);
    return length({beyond(x, solid.half.x), beyond(y, solid.half.y), beyond(z, solid.half.z)}) - solid.radius;
  }

  void read_obstacles(const double* poses, PyObject* const* solids) {
    const int count = scene.obstacle_count, stride = count + widest_pack;
    const auto obstacle = [&](int k) { return Obstacle{solid_of(solids[k]), frame_of(poses + 16 * k), scene.body_count + k}; };
    std::vector<std::pair<double, int>> order(count);
    for (int k = 0; k < count; ++k) order[k] = {distance_from_base(obstacle(k)), k};
    std::sort(order.begin(), order.end());

    bounds_.assign(bound_count * stride, INFINITY);  // the padding is far from everything
    for (int which = 0; which < bound_count; ++which) scene.bounds[which] = &bounds_[which * stride];
    obstacles_.reserve(count);
    for (int k = 0; k < count; ++k) {
      obstacles_.push_back(obstacle(order[k].second));
      const Solid& solid = *obstacles_.back().solid;
      bounds_[from_base * stride + k] = order[k].first;
      for (int axis = 0; axis < 3; ++axis) {
        const double* row = poses + 16 * order[k].second + 4 * axis;
        const double half = solid.kind == Kind::floor ? INFINITY
                                                      : std::fabs(row[0]) * solid.half.x + std::fabs(row[1]) * solid.half.y +
                                                            std::fabs(row[2]) * solid.half.z + solid.radius;
        bounds_[(low_x + axis) * stride + k] = row[3] - half;
        bounds_[(high_x + axis) * stride + k] = row[3] + half;
      }
    }
    scene.obstacles = obstacles_.data();
  }

  std::vector<TreeJoint> joints_;
  std::vector<Body> bodies_;
  std::vector<OwnPair> pairs_;
  std::vector<Obstacle> obstacles_;
  std::vector<double> bounds_;
};

}  // namespace ulna
