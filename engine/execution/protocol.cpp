#include "engine/execution/protocol.hpp"

#include <cstring>
#include <stdexcept>

namespace ildsim {
namespace {

constexpr const char* kOtherBuild = "the ranks do not all run the same build of ildsim";

// Each type lists its fields once, for both directions.
template <class Wire>
void fields(Wire& wire, Placement& p) {
  wire(p.host, p.cores, p.host_cores, p.quota, p.omp_threads, p.slurm_cpus);
}
template <class Wire>
void fields(Wire& wire, Briefing& b) {
  wire(b.threads, b.source, b.study_text, b.replicates, b.fit_seconds, b.revisions);
}
template <class Wire>
void fields(Wire& wire, Estimate& e) {
  wire(e.name);
  for (const EstimateColumn& column : kEstimateColumns) wire(e.*column.field);
}
template <class Wire>
void fields(Wire& wire, NamedValue& v) {
  wire(v.name, v.value);
}
template <class Wire>
void fields(Wire& wire, FitRecord& f) {
  wire(f.condition, f.replicate, f.method, f.status, f.message, f.cpu_seconds, f.wall_seconds, f.estimates,
       f.metrics, f.draws.parameters, f.draws.chains, f.draws.values);
}
template <class Wire>
void fields(Wire& wire, Report& r) {
  wire(r.fits, r.finished, r.jobs_wanted, r.signalled, r.last, r.revisions);
}
template <class Wire>
void fields(Wire& wire, Order& o) {
  wire(o.kind, o.jobs);
}

// `Copy` moves raw bytes to or from the message.
template <class Copy>
class Wire {
 public:
  explicit Wire(Copy copy) : copy_(copy) {}

  template <class... Values>
  void operator()(Values&... values) {
    (transfer(values), ...);
  }

 private:
  template <class T>
  void transfer(T& value) {
    if constexpr (std::is_trivially_copyable_v<T>) {
      copy_(&value, sizeof value);
    } else if constexpr (requires { value.resize(0); }) {
      uint64_t size = value.size();
      transfer(size);
      value.resize(size);
      if constexpr (std::is_trivially_copyable_v<typename T::value_type>) {
        if (size > 0) copy_(value.data(), size * sizeof(typename T::value_type));
      } else {
        for (auto& element : value) transfer(element);
      }
    } else {
      fields(*this, value);
    }
  }

  Copy copy_;
};

}  // namespace

void require_same_revisions(uint64_t own, uint64_t received) {
  if (own != received) throw std::runtime_error(kOtherBuild);
}

template <class T>
std::string encode(T message) {
  std::string bytes;
  Wire([&](const void* from, size_t size) { bytes.append(static_cast<const char*>(from), size); })(message);
  return bytes;
}

template <class T>
T decode(const std::string& bytes) {
  T message;
  size_t position = 0;
  Wire([&](void* to, size_t size) {
    if (size > bytes.size() - position) throw std::runtime_error(kOtherBuild);
    std::memcpy(to, bytes.data() + position, size);
    position += size;
  })(message);
  return message;
}

template std::string encode(Placement);
template std::string encode(Briefing);
template std::string encode(Report);
template std::string encode(Order);
template Placement decode(const std::string&);
template Briefing decode(const std::string&);
template Report decode(const std::string&);
template Order decode(const std::string&);

}  // namespace ildsim
