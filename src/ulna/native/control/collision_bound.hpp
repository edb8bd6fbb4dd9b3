// Bodies keep their margins.
//
// The distance between two dense meshes takes too long for each step, and one pair of nearest points
// would let a flat face rock into its margin. So it remembers the few convex pieces that have been in
// the way, each of which is a constraint, and only asks whether the next stretch of motion brings any other
// piece too near. A separating plane answers that quickly.
#pragma once

#include "bounds.hpp"
#include "near_pieces.hpp"
#include "stretch.hpp"

namespace ulna {
namespace {

class CollisionBound {
 public:
  // Adds the constraints of the pieces that `memory` holds, and forgets those that no longer matter.
  CollisionBound(const Tick& tick, Bounds& bounds, Memory& memory)
      : tick_(tick),
        scene_(*tick.input.surroundings.scene),
        bounds_(bounds),
        memory_(memory),
        near_(memory),
        horizon_(tick.horizon(tick.u)),
        x_(scene_.variable_count),
        rates_(scene_.variable_count),
        posture_(scene_) {
    const int own = tick.arm.variable_count;
    set(x_.data(), 1, bounds.here.x, own);
    set(x_.data() + own, 1, tick.input.surroundings.others, scene_.variable_count - own);
    move_at(tick.u, 2 * horizon_);
    const int count = knows_the_world() ? memory.near_count : 0;
    memory.near_count = 0;
    for (int k = 0; k < count; ++k) {
      NearPieces pieces = memory.near[k];
      if (is_in_scene(scene_, pieces) && still_matters(pieces)) keep(pieces);
    }
  }

  // Adds constraints for what the joint velocities v would bring too near in these seconds. True if it found any.
  bool look_along(const double* v, double seconds) {
    if (!largest(v, tick_.n)) return false;
    move_at(v, seconds);
    const Stretch stretch(scene_, x_.data(), rates_.data());
    bool found = false;
    for (const Suspect<double>& suspect : stretch.suspects()) found |= examine(suspect);
    memory_.world = tick_.input.surroundings.number;
    return found;
  }

  // Two bodies that do not keep half of their margin on the straight moves between three offsets
  // from the present q, if there are any.
  Obstruction hit_along(const double* first, const double* second, const double* third) const {
    const Obstruction hit = hit_between(first, second);
    return hit ? hit : hit_between(second, third);
  }

 private:
  static constexpr double noticed = 0.97;  // of a margin, within which a new piece is noticed

  Obstruction hit_between(const double* from, const double* to) const {
    Joints way;
    for (int j = 0; j < tick_.n; ++j) way[j] = to[j] - from[j];
    if (!largest(way, tick_.n)) return {};
    Buffer<double> x(scene_.variable_count), rates(scene_.variable_count);
    spread(from, 1, x.data());
    spread(way, 1, rates.data());
    add(x.data(), 1, x_.data(), scene_.variable_count);
    Stretch stretch(scene_, x.data(), rates.data());
    for (const Suspect<double>& suspect : stretch.suspects()) {
      const NearList::Known known = near_.of(suspect.pair);
      // Bodies that began nearer keep half of what they had. The move includes its start, so it must allow that.
      const double floor = known.kept ? smaller(known.kept / 2, 0.9 * known.nearest) : suspect.margin / 2;
      if (known.touching || stretch.stays_apart(suspect, floor)) continue;
      const Hit hit = hit_of(scene_, suspect.pair);
      return {Cause::collision, hit.body, hit.other};
    }
    return {};
  }

  bool knows_the_world() const { return memory_.world == tick_.input.surroundings.number; }

  // A change of the driven joints, times a factor, as one of all the scene's variables.
  void spread(const double* change, double factor, double* whole) const {
    clear(whole, scene_.variable_count);
    bounds_.here.spread(change, whole);
    set(whole, factor, whole, tick_.arm.variable_count);
  }

  // Gives the posture the twists of this motion, with `seconds` for its unit of time.
  void move_at(const double* v, double seconds) {
    spread(v, seconds, rates_.data());
    posture_.move_to(x_.data(), rates_.data());
  }

  static Sweep sweep_of(const Relative<double>& seen, double time) {
    return {seen.pose, extrapolated(seen.pose, seen.twist, time), true};
  }

  bool still_matters(NearPieces& pieces) const {
    const Pairing pair = pair_of(pieces);
    const Relative<double> seen = relative(scene_, posture_, pair, true);
    if (pieces.touching) return touch(solid_of(scene_, pair, 0), seen.pose, solid_of(scene_, pair, 1));
    measure(scene_, seen.pose, pieces);
    if (!(pieces.distance > touching)) return false;  // the next look finds them in contact
    // A goal slides past a constraint that is out of date, where a twist would stop for it.
    const double margin = margin_of(scene_, pair), remembered = tick_.input.order == CommandKind::track ? 3 : 1.05;
    return pieces.distance <= remembered * margin ||
           gap_of(scene_, pieces, sweep_of(seen, 1), margin).lower < noticed * margin;
  }

  // Remembers pieces that have just been measured, and adds their constraint.
  void keep(NearPieces pieces) {
    const Hit hit = hit_of(scene_, pair_of(pieces));
    if (pieces.touching) {
      // A contact that there is no room for is never proved clear, so the arm stays still.
      if (bounds_.touching_count == most_near_pieces) return;
      bounds_.touching[bounds_.touching_count++] = hit;
      return near_.add(pieces);
    }
    const double margin = margin_of(scene_, pair_of(pieces)), distance = pieces.distance;
    const int row = bounds_.positions.new_row();
    write_slopes(pieces, bounds_.positions.slopes(row));
    pieces.kept = smaller(larger(pieces.kept, distance), margin);
    pieces.slack = distance - margin + horizon_ * dot(bounds_.positions.slopes(row), tick_.u, tick_.n);
    near_.add(pieces);

    Constraint& constraint = *bounds_.positions.list.extend();
    constraint = {-1, row, -1, larger(distance - margin, 0.0), 0, 0, 0, {Cause::collision, hit.body, hit.other}};
    constraint.reserve = larger(distance - 0.6 * pieces.kept, 1e-3 * distance);
    constraint.deficit = larger(noticed * pieces.kept - distance, 0.0);
    // Sliding along at the margin closes by rounding alone. Less of that is let pass as the bodies near.
    constraint.grazing = 1e-3 * tick_.arm.size * clamp(2 * distance / margin - 1, 1e-3, 1);
  }

  bool keep_if_new(NearPieces& pieces, const Frame<double>& pose) {
    measure(scene_, pose, pieces);
    const bool is_new = pieces.distance > 0 && !near_.has(pieces, 1e-3 * scene_.size);
    if (is_new) keep(pieces);
    return is_new;
  }

  // The derivatives by q of their distance.
  void write_slopes(const NearPieces& pieces, double* by_q) const {
    const Body* other = pieces.own ? &scene_.bodies[scene_.pairs[pieces.index].other] : nullptr;
    const Frame<double> viewer =
        other ? posture_.pose(other->frame) * other->origin : scene_.obstacles[pieces.index].pose;
    const Vec direction = rotate(viewer, pieces.normal), point = place(viewer, pieces.witness);
    Joints by_x;
    clear(by_x, tick_.arm.variable_count);
    const auto add_joints_above = [&](int frame, double sign) {
      for (; frame > 0; frame = scene_.joints[frame - 1].parent) {
        const Stage& stage = scene_.joints[frame - 1].stage;
        const Frame<double>& axis = posture_.pose(frame);
        if (stage.variable >= tick_.arm.variable_count) continue;
        by_x[stage.variable] +=
            sign * stage.multiplier * dot(direction, stage.slides ? axis.z : cross(axis.z, point - axis.p));
      }
    };
    add_joints_above(scene_.bodies[pieces.body].frame, 1);
    add_joints_above(other ? other->frame : 0, -1);
    bounds_.here.gather(by_x, by_q);
  }

  // The share of the motion before a pair meets one of its constraints, which will stop it there anyway.
  double time_to_constraints(const Suspect<double>& suspect, const Twist<double>& twist) const {
    double time = 1;
    for (const NearPieces& known : near_) {
      if (!is_of(known, suspect.pair)) continue;
      const double room = 0.9 * (known.distance - noticed * smaller(known.distance, suspect.margin));
      const double closing = -dot(known.normal, velocity_at(twist, known.witness));
      if (room < time * closing) time = room / closing;
    }
    return time;
  }

  // Whether it has found something new of a pair that the capsules could not prove clear.
  bool examine(const Suspect<double>& suspect) {
    const Pairing& pair = suspect.pair;
    const NearList::Known known = near_.of(pair);
    if (known.touching) return false;
    const Solid &a = solid_of(scene_, pair, 0), &b = solid_of(scene_, pair, 1);
    const Relative<double> seen = relative(scene_, posture_, pair, true);
    const Sweep sweep = sweep_of(seen, time_to_constraints(suspect, seen.twist));
    NearPieces pieces{pair.body, pair.index, pair.own, {}, false, false, {}, suspect.direction, {}, 0, 0, known.kept};
    for (const NearPieces& other : near_) {
      if (is_of(other, pair) && other.distance == known.nearest) pieces.normal = other.normal;
    }
    Leaves culprits;
    const double distance = noticed * smaller(known.nearest, suspect.margin);
    const bool stays_apart = apart(whole(a), sweep, whole(b), distance, pieces.normal, culprits);
    // One solid can come to be wholly inside another only when the world changes.
    pieces.touching = stays_apart ? !knows_the_world() && either_encloses(a, seen.pose, b) : touch(a, seen.pose, b);
    if (pieces.touching) keep(pieces);
    if (pieces.touching || stays_apart) return pieces.touching;

    const auto keep_leaves = [&](const Leaves& leaves) {
      pieces.triangles[0] = leaves.a.first;
      pieces.triangles[1] = leaves.b.first;
      return keep_if_new(pieces, seen.pose);
    };
    // What is nearest now is the likeliest to be met first. The culprits may lie further along.
    const Tolerance roughly{0.02 * suspect.margin, 0.2, suspect.margin};
    const Nearest now = nearest_leaves(a, standing_at(seen.pose), b, known.nearest, roughly);
    const bool found_nearer = now.gap.upper < known.nearest && keep_leaves(now.leaves);
    if (keep_leaves(culprits) || found_nearer) return true;
    // The culprits have a constraint, but other points of them are closing faster than the nearest.
    pin_to_nearest(scene_, culprits, sweep.to, pieces);
    return keep_if_new(pieces, seen.pose);
  }

  const Tick& tick_;
  const Scene& scene_;
  Bounds& bounds_;
  Memory& memory_;
  NearList near_;
  const double horizon_;
  Buffer<double> x_, rates_;
  Posture<double> posture_;
};

}  // namespace
}  // namespace ulna
