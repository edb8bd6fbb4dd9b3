// The collision loops' entry points for one instruction set, which the build names in ULNA_COLLISIONS.
#include "path_search.hpp"
#include "proximity.hpp"

namespace ulna {

const CollisionKernels ULNA_COLLISIONS = {
    hull_distances, surface_distance, touch, holds, body_poses, contacts, approaches, first_blocked, find_path,
};

}  // namespace ulna
