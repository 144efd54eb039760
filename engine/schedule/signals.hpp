// Turns SIGINT, SIGTERM and SIGUSR1 into a request to stop cleanly.
#pragma once

namespace ildsim {

// A second SIGINT ends the process at once.
void catch_stop_signals();

bool stop_signalled();

}  // namespace ildsim
