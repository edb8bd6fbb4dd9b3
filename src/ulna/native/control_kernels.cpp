// The control step's entry points for one instruction set, which the build names in ULNA_CONTROL.
#include "control/step.hpp"
#include "control/tail.hpp"

namespace ulna {

const ControlKernels ULNA_CONTROL = {start, step, coast, write_tail};

}  // namespace ulna
