// Rewrites a chain for the search in single precision, with fewer operations for each joint.
//
// Any rotation is Rz(before) Rx(twist) Rz(after). Every joint acts along z, so the first of those
// turns can be added to the joint before the link, and the last to the joint after it.
#pragma once

#include <cmath>

#include "kernels.hpp"

namespace ulna {

inline void round_chain(Chain& chain) {
  double after = 0;
  for (int k = 0; k < chain.length; ++k) {
    const Stage& stage = chain.stages[k];
    const Frame<double>& link = k + 1 < chain.length ? chain.stages[k + 1].origin : chain.tip;
    // For parallel axes any `before` will do, since `after` is worked out from it.
    const double before = std::atan2(link.z.x, -link.z.y), c = std::cos(before), s = std::sin(before);
    const double offset = after + before + (stage.slides ? 0 : stage.offset);
    RoundedStage& rounded = chain.rounded.stages[k];
    rounded.turn_rate = static_cast<float>(stage.slides ? 0 : stage.multiplier);
    rounded.turn_offset = static_cast<float>(std::remainder(offset, 2 * M_PI));
    rounded.slide_rate = static_cast<float>(stage.slides ? stage.multiplier : 0);
    rounded.shift = {static_cast<float>(c * link.p.x + s * link.p.y), static_cast<float>(c * link.p.y - s * link.p.x),
                     static_cast<float>(link.p.z + (stage.slides ? stage.offset : 0))};
    rounded.twist_cos = static_cast<float>(link.z.z);
    rounded.twist_sin = static_cast<float>(s * link.z.x - c * link.z.y);
    after = std::atan2(-(c * link.y.x + s * link.y.y), c * link.x.x + s * link.x.y);
  }
  chain.rounded.tip_cos = static_cast<float>(std::cos(after));
  chain.rounded.tip_sin = static_cast<float>(std::sin(after));
}

}  // namespace ulna
