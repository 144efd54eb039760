// A user's file becomes a Dataset.
#pragma once

#include "engine/core/dataset.hpp"
#include "engine/table/data_spec.hpp"

namespace ildsim {

struct DataFile {
  Dataset data;           // persons in the order of their first rows, each sorted by time
  std::string time_unit;  // empty if it is the file's own
  double day = kMissing;  // 24 hours as a time, if the file tells
  size_t rows = 0;        // below the header
  size_t rows_filtered_out = 0;
  size_t rows_without_answers = 0;  // of those that the filter kept, and that are no copies
  size_t persons_left_out = 0;      // for having fewer than min_occasions
  std::vector<std::string> warnings;
  size_t copies_dropped = 0;
  std::vector<std::string> ids_left_out{};
};

// `source` names the file in messages.
DataFile read_data(std::string_view text, const std::string& source, const DataSpec& spec,
                   const Variables& variables);

// The same from the bytes of a file of any kind: see table_file.hpp.
DataFile read_data_bytes(std::string bytes, const std::string& source, const DataSpec& spec,
                         const Variables& variables);

}  // namespace ildsim
