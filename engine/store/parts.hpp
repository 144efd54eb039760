// The folder beside a results file in which a run keeps what it has finished, and the files in it.
#pragma once

#include <string>
#include <vector>

namespace ildsim {

// Sorted. A folder that is not there, or that goes meanwhile, has none; any other failure is an InputError.
std::vector<std::string> list_files(const std::string& folder, const char* extension);

// Gives a finished file its name, once all of it is on disk. Returns errno, or 0.
int publish(const std::string& temporary, const std::string& path);

std::string parts_folder(const std::string& path);
std::vector<std::string> list_parts(const std::string& path);

// What a file that is still being written ends in, and the removal of those that a killed process left.
inline constexpr const char* kTemporary = ".tmp";
void remove_temporaries(const std::string& path);

// The name under which a finished temporary becomes a part. It holds a checksum of the whole file, since HDF5
// checks only the numbers, and can crash on damage elsewhere.
std::string part_name(const std::string& temporary);

// A part that cannot be opened at all is an InputError instead: that may pass.
bool is_damaged(const std::string& part);

// Moves a damaged part beside the results file, where nothing reads it, and returns its new name.
std::string set_aside(const std::string& part, const std::string& path);

}  // namespace ildsim
