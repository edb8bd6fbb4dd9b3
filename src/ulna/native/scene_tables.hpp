// Checks the tables that ulna/kinematics/native/ packs, and makes a Scene of them.
#pragma once

#include <algorithm>
#include <vector>

#include "bind_solid.hpp"
#include "convex.hpp"

namespace ulna {
namespace {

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
    cluster_bodies();
    pair_bodies();
    read_obstacles(poses.data, items + scene.body_count);
    return true;
  }

 private:
  static constexpr int joint_columns = 16 + 5, body_columns = 16 + 8 + 4 * inner_ball_count;
  static constexpr int most_rows = 1 << 20, widest_pack = 8;

  static Vec vector_at(const double* v) { return {v[0], v[1], v[2]}; }

  bool read_joints(const double* row) {
    for (int k = 0; k < scene.joint_count; ++k, row += joint_columns) {
      const int parent = static_cast<int>(row[16]), variable = static_cast<int>(row[17]);
      if (parent < 0 || parent > k || variable < 0 || variable >= scene.variable_count) return false;
      const Frame<double> origin = frame_of(row);
      joints_.push_back({{origin, row[18], row[19], variable, row[20] != 0}, parent, norm(origin.p)});
    }
    scene.joints = joints_.data();
    return true;
  }

  bool read_bodies(const double* row, PyObject* const* solids) {
    bodies_.reserve(2 * scene.body_count);
    for (int k = 0; k < scene.body_count; ++k, row += body_columns) {
      Body body{};
      body.solid = solid_of(solids[k]);
      body.frame = static_cast<int>(row[16]);
      if (body.frame < 0 || body.frame > scene.joint_count || body.solid->kind == Kind::floor) return false;
      body.origin = frame_of(row);
      set_capsule(body, vector_at(row + 17), vector_at(row + 20), std::fabs(row[23]));
      for (int b = 0; b < inner_ball_count; ++b) body.inner_balls[b] = {vector_at(row + 24 + 4 * b), row[27 + 4 * b]};
      body.margin = -1;
      for (int o = 0; o < scene.obstacle_count; ++o) {
        body.margin = std::max(body.margin, scene.margin(k, scene.body_count + o));
      }
      bodies_.push_back(body);
    }
    return true;
  }

  static void set_capsule(Body& body, const Vec& start, const Vec& end, double radius) {
    body.ends[0] = start;
    body.ends[1] = end;
    body.radius = radius;
    body.half_length = norm(end - start) / 2;
    body.inverse_square = 1 / (4 * body.half_length * body.half_length + 1e-30);
    body.reach = std::max(norm(start), norm(end)) + radius;
  }

  // Adds an outer body for each run of bodies on one frame.
  void cluster_bodies() {
    for (int first = 0, last = 1; first < scene.body_count; first = last++) {
      while (last < scene.body_count && bodies_[last].frame == bodies_[first].frame) ++last;
      const auto each_end = [&](auto work) {
        for (int k = 2 * first; k < 2 * last; ++k) work(bodies_[k / 2], bodies_[k / 2].ends[k % 2]);
      };
      const auto furthest_from = [&](const Vec& point) {
        Vec best = point;
        each_end([&](const Body&, const Vec& end) { best = norm(end - point) > norm(best - point) ? end : best; });
        return best;
      };
      Body cluster = bodies_[first];
      cluster.members = {first, last};
      const Vec end = furthest_from(cluster.ends[0]), start = furthest_from(end), axis = end - start;
      double radius = 0;
      each_end([&](const Body& member, const Vec& point) {
        const double along = clamp(dot(point - start, axis) / (dot(axis, axis) + 1e-30), 0, 1);
        radius = std::max(radius, norm(point - start - along * axis) + member.radius);
        cluster.margin = std::max(cluster.margin, member.margin);
      });
      set_capsule(cluster, start, end, radius);
      bodies_.push_back(cluster);
    }
    scene.bodies = bodies_.data();
    scene.outer_bodies = {scene.body_count, static_cast<int>(bodies_.size())};
  }

  // A pair's margin stands in the row of its later body.
  void pair_bodies() {
    std::vector<OwnPair> outer_pairs;
    for (int outer = scene.outer_bodies.first; outer < scene.outer_bodies.last; ++outer) {
      for (int other = scene.outer_bodies.first; other <= outer; ++other) {
        const Range rows = bodies_[outer].members, columns = bodies_[other].members;
        OwnPair both{
            outer, other, fork_of(bodies_[outer].frame, bodies_[other].frame), 0, {static_cast<int>(pairs_.size()), 0}};
        for (int row = rows.first; row < rows.last; ++row) {
          for (int column = columns.first; column < std::min(columns.last, row); ++column) {
            if (!(scene.margin(row, column) >= 0)) continue;
            pairs_.push_back({row, column, both.fork, scene.margin(row, column), {}});
            both.margin = std::max(both.margin, pairs_.back().margin);
          }
        }
        both.members.last = static_cast<int>(pairs_.size());
        if (both.members.size()) outer_pairs.push_back(both);
      }
    }
    scene.outer_pairs = {static_cast<int>(pairs_.size()), static_cast<int>(pairs_.size() + outer_pairs.size())};
    pairs_.insert(pairs_.end(), outer_pairs.begin(), outer_pairs.end());
    scene.pairs = pairs_.data();
  }

  int fork_of(int a, int b) const {
    while (a != b) {
      int& later = a > b ? a : b;
      later = joints_[later - 1].parent;
    }
    return a;
  }

  // At most the distance from the base's origin.
  static double distance_from_base(const Obstacle& obstacle) {
    const Vec base = unplace(obstacle.pose, Vec{});
    return norm(base - nearest_point(*obstacle.solid, base)) - obstacle.solid->radius;
  }

  void read_obstacles(const double* poses, PyObject* const* solids) {
    const int count = scene.obstacle_count, stride = count + widest_pack;
    const auto obstacle = [&](int k) {
      return Obstacle{solid_of(solids[k]), frame_of(poses + 16 * k), scene.body_count + k};
    };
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
        const double half = solid.kind == Kind::floor
                                ? INFINITY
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

}  // namespace
}  // namespace ulna
