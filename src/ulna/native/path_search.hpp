// RRT-Connect (Kuffner and LaValle, 2000): one tree grows from the start and one from the goals.
// In turn, one steps toward a random sample, and the other heads straight for the new node.
#pragma once

#include "shortening.hpp"

namespace ulna {
namespace {

class SearchTree {
 public:
  struct Node {
    int parent;    // -1 for a root
    int failures;  // of steps from it
  };

  explicit SearchTree(const JointSpace& space) : space_(space), dof_(space.dof) {}

  int size() const { return nodes_.size(); }
  Node& node(int k) const { return nodes_[k]; }
  const double* q(int k) const { return &rows_[k * dof_]; }

  int add(const double* q, int parent) {
    const int k = size();
    *nodes_.extend() = {parent, 0};
    memcpy(rows_.extend(dof_), q, dof_ * sizeof(double));
    if (k % float_count == 0) {
      Floats* pack = packs_.extend(dof_);
      for (int j = 0; j < dof_; ++j) pack[j] = Floats{} + INFINITY;
    }
    for (int j = 0; j < dof_; ++j) packs_[k / float_count * dof_ + j][k % float_count] = q[j] * space_.weights[j];
    return k;
  }

  // A scan of every node, a pack at a time, beats a k-d tree at the sizes that these trees reach.
  int nearest(const double* q) const {
    float scaled[max_joints];
    for (int j = 0; j < dof_; ++j) scaled[j] = q[j] * space_.weights[j];
    Floats least = Floats{} + INFINITY, index = lane_numbers<Floats>(), best{};
    for (const Floats* pack = packs_.begin(); pack != packs_.end(); pack += dof_, index += float{float_count}) {
      Floats squared{};
      for (int j = 0; j < dof_; ++j) squared += (pack[j] - scaled[j]) * (pack[j] - scaled[j]);
      best = squared < least ? index : best;
      least = smaller(squared, least);
    }
    return static_cast<int>(best[greatest_lane(-least)]);
  }

 private:
  const JointSpace& space_;
  const int dof_;
  Buffer<Node> nodes_;
  Buffer<double> rows_;
  Buffer<Floats> packs_;  // the rows again, scaled, with one node in each lane
};

class PathSearch {
 public:
  PathSearch(JointSpace& space, const PathQuery& query)
      : space_(space), query_(query), from_start_(space), from_goals_(space) {
    // It goes by the root mean square distance between two samples, and is a radian for the Panda.
    step_ = 0.2 * space.distance(space.lower, space.upper) / sqrt(6.0);
  }

  // False if the hooks said to stop first.
  bool run(Path& path) {
    from_start_.add(query_.start, -1);
    double sample[max_joints];
    for (std::int64_t turn = 0; from_start_.size() + from_goals_.size() < most_nodes; ++turn) {
      // The goals join in one after another, so that the first are the likeliest to be reached.
      if (turn % turns_per_goal == 0 && turn / turns_per_goal < query_.goal_count) {
        const int goal = from_goals_.add(query_.goals + turn / turns_per_goal * space_.dof, -1);
        if (space_.joins(query_.start, from_goals_.q(goal))) return join(0, goal, path);
      }
      if (!space_.goes_on(true)) break;
      // The smaller tree is the one that is hemmed in, so it gets most of the turns.
      const bool forward = (from_start_.size() < from_goals_.size()) != (space_.random() < 0.05);
      SearchTree &grown = forward ? from_start_ : from_goals_, &other = forward ? from_goals_ : from_start_;
      draw(sample, turn);
      const int added = extend(grown, sample);
      const int met = added < 0 ? -1 : connect(other, grown.q(added));
      if (met >= 0) return join(forward ? added : met, forward ? met : added, path);
    }
    return false;
  }

 private:
  static constexpr int turns_per_goal = 50;
  static constexpr int failures_of_full_steps = 30;
  static constexpr double shortest_step = 0.15;  // as a share of a full one
  static constexpr int most_nodes = 1 << 20;

  // Early samples lie near the straight line to the goal, so that the first path found is short.
  void draw(double* sample, std::int64_t turn) {
    const double spread = smaller(0.7 + 0.01 * turn, 1.0);
    space_.between(query_.start, query_.goals, space_.random(), sample);
    for (int j = 0; j < space_.dof; ++j) {
      const double anywhere = space_.lower[j] + space_.random() * (space_.upper[j] - space_.lower[j]);
      sample[j] += spread * (anywhere - sample[j]);
    }
  }

  // The new node, or -1.
  int extend(SearchTree& tree, const double* sample) {
    const int near = tree.nearest(sample), failures = tree.node(near).failures;
    const double distance = space_.distance(tree.q(near), sample);
    // In a tight place, only short steps lead out.
    const double length = step_ * (failures > failures_of_full_steps ? pow(shortest_step, space_.random()) : 1);
    double q[max_joints];
    space_.between(tree.q(near), sample, smaller(length / distance, 1.0), q);
    if (space_.steer(tree.q(near), q)) return tree.add(q, near);
    ++tree.node(near).failures;
    return -1;
  }

  // The node from which an edge reaches `target`, or -1.
  int connect(SearchTree& tree, const double* target) {
    int here = tree.nearest(target);
    for (double left = space_.distance(tree.q(here), target); left > step_;) {
      double q[max_joints];
      space_.between(tree.q(here), target, 1 / ceil(left / step_), q);
      if (!space_.steer(tree.q(here), q)) return -1;
      const double before = left;
      left = space_.distance(q, target);
      if (left > before - step_ / 8) return -1;  // a constraint has turned it aside
      here = tree.add(q, here);
    }
    return space_.joins(tree.q(here), target) ? here : -1;
  }

  bool join(int on_start_side, int on_goal_side, Path& path) const {
    for (int k = on_start_side; k >= 0; k = from_start_.node(k).parent) path.insert(0, from_start_.q(k));
    for (int k = on_goal_side; k >= 0; k = from_goals_.node(k).parent) path.insert(path.size(), from_goals_.q(k));
    return true;
  }

  JointSpace& space_;
  const PathQuery& query_;
  SearchTree from_start_, from_goals_;
  double step_;
};

inline void find_path(const Scene& scene, const PathQuery& query, const Hooks& hooks) {
  JointSpace space(scene, query, hooks);
  Path path(query.dof);
  if (!PathSearch(space, query).run(path)) return;
  Shortening(space, path).run();
  for (int k = 0; k < path.size(); ++k) hooks.waypoint(hooks.context, path[k]);
}

}  // namespace
}  // namespace ulna
