// Reads one file in the results format. Every code in it is checked before it is used.
#pragma once

#include <map>
#include <optional>
#include <string>
#include <vector>

#include "engine/core/fit.hpp"
#include "engine/store/hdf5.hpp"
#include "engine/store/header.hpp"

namespace ildsim {

// A row of the fits table. The estimates and metrics stay on disk.
struct StoredFit {
  Arm arm;
  uint32_t replicate = 0;
  uint32_t run = 0;
  uint32_t message = 0;
  uint32_t estimates = 0;
  uint32_t metrics = 0;
  uint32_t row = 0;   // in its file
  uint16_t file = 0;  // for a reader of several files
  Status status = Status::kFailed;
  double cpu_seconds = 0;
  double wall_seconds = 0;
  uint64_t first_estimate = 0;
  uint64_t first_metric = 0;
};

class FileReader {
 public:
  explicit FileReader(const std::string& path);

  const std::string& path() const { return file_.path(); }
  const Header& header() const { return header_; }

  size_t fit_count() const {
    return held_ ? held_->fits.size() : file_.rows(file_.open_column("fits/condition"));
  }

  // Appends every fit. Arms and runs are positions in this file's header.
  void list_fits(std::vector<StoredFit>& fits) const;

  const std::string& message(const StoredFit& fit) const { return messages_[fit.message]; }
  void load_values(const StoredFit& fit, FitRecord& record);
  Draws load_draws(const StoredFit& fit);

  // Reads and checks the whole file now. From then on all but the draws comes from memory. To save memory, a
  // fit that has each of the `targets`, as a name or a stem, loses its other estimates.
  void hold(const std::vector<std::string>& targets);

 private:
  template <class T>
  using Column = hdf5::ColumnReader<T>;
  uint32_t checked(uint32_t code, size_t count, const char* column) const;

  hdf5::File file_;
  Header header_;
  std::vector<std::string> messages_ = file_.read_texts("names/message");
  std::vector<std::string> parameters_ = file_.read_texts("names/parameter");
  std::vector<std::string> metrics_ = file_.read_texts("names/metric");
  Column<uint32_t> parameter_{file_, "estimates/parameter"};
  std::vector<Column<double>> estimate_numbers_;  // as kEstimateColumns
  Column<uint32_t> metric_{file_, "metrics/metric"};
  Column<double> metric_value_{file_, "metrics/value"};

  // Format version 1 has no draws.
  struct StoredDraws {
    uint32_t parameters;
    uint32_t chains;
    uint64_t first;
    uint64_t count;
  };
  void list_draws();
  std::map<uint32_t, StoredDraws> draws_;  // by row, of the fits that have any
  std::optional<Column<double>> draw_value_;

  struct Held {  // by row
    std::vector<StoredFit> fits;
    std::vector<std::vector<Estimate>> estimates;
    std::vector<std::vector<NamedValue>> metrics;
  };
  std::optional<Held> held_;
};

}  // namespace ildsim
