// Writes one file in the results format. Nothing appears under the final name until all of it is on disk.
#pragma once

#include <map>
#include <string>
#include <vector>

#include "engine/core/fit.hpp"
#include "engine/store/hdf5.hpp"
#include "engine/store/header.hpp"

namespace ildsim {

class FileWriter {
 public:
  // `temporary` must be on the same file system as the final path. `header` must outlive the writer.
  FileWriter(std::string temporary, const Header& header);
  ~FileWriter();

  // `run` is a position in the header's runs.
  void add(const FitRecord& fit, uint32_t run);

  // Ends the file, and returns its temporary name.
  const std::string& close();

  // Closes it if need be, syncs and renames.
  void commit(const std::string& path);

 private:
  // Numbers each distinct text in the order of its first use.
  struct Names {
    uint32_t code(const std::string& text);

    std::vector<std::string> texts;
    std::map<std::string, uint32_t> codes;
  };
  template <class T>
  using Column = hdf5::ColumnWriter<T>;

  std::string temporary_;
  const Header& header_;
  hdf5::File file_;
  uint64_t fits_ = 0;
  bool closed_ = false;
  Names methods_;
  Names messages_;
  Names parameters_;
  Names metrics_;
  Column<uint32_t> condition_{file_, "fits/condition"};
  Column<uint32_t> replicate_{file_, "fits/replicate"};
  Column<uint32_t> method_{file_, "fits/method"};
  Column<uint8_t> status_{file_, "fits/status"};
  Column<uint32_t> message_{file_, "fits/message"};
  Column<uint32_t> run_{file_, "fits/run"};
  Column<double> cpu_seconds_{file_, "fits/cpu_seconds"};
  Column<double> wall_seconds_{file_, "fits/wall_seconds"};
  Column<uint32_t> estimate_count_{file_, "fits/estimates"};
  Column<uint32_t> metric_count_{file_, "fits/metrics"};
  Column<uint32_t> drawn_{file_, "fits/drawn"};
  Column<uint32_t> chains_{file_, "fits/chains"};
  Column<uint32_t> iterations_{file_, "fits/iterations"};
  Column<uint64_t> estimate_fit_{file_, "estimates/fit"};
  Column<uint32_t> parameter_{file_, "estimates/parameter"};
  std::vector<Column<double>> estimate_numbers_;  // as kEstimateColumns
  Column<uint64_t> metric_fit_{file_, "metrics/fit"};
  Column<uint32_t> metric_{file_, "metrics/metric"};
  Column<double> metric_value_{file_, "metrics/value"};
  Column<double> draw_value_{file_, "draws/value"};
};

}  // namespace ildsim
