#include "engine/execution/protocol.hpp"

#include <stdexcept>

namespace ildsim {

constexpr const char* kOtherBuild = "the ranks do not all run the same build of ildsim";

// Wire would not find these in a namespace of their own.
static void fields(Wire& wire, Placement& p) {
  wire(p.host, p.cores, p.host_cores, p.quota, p.omp_threads, p.slurm_cpus, p.binds_threads, p.strangers,
       p.instruction_set);
}
static void fields(Wire& wire, Briefing& b) {
  wire(b.threads, b.source, b.study_text, b.replicates, b.fit_seconds, b.revisions, b.save_seconds, b.unbind);
}
static void fields(Wire& wire, Estimate& e) {
  wire(e.name);
  for (const EstimateColumn& column : kEstimateColumns) wire(e.*column.field);
}
static void fields(Wire& wire, NamedValue& v) { wire(v.name, v.value); }
static void fields(Wire& wire, FitRecord& f) {
  wire(f.condition, f.replicate, f.method, f.status, f.message, f.cpu_seconds, f.wall_seconds, f.estimates,
       f.metrics, f.draws.parameters, f.draws.chains, f.draws.values);
}
static void fields(Wire& wire, PricedJob& j) { wire(j.job, j.seconds, j.states); }
static void fields(Wire& wire, Report& r) {
  wire(r.fits, r.finished, r.jobs_wanted, r.signalled, r.last, r.revisions, r.states);
}
static void fields(Wire& wire, Order& o) { wire(o.kind, o.jobs); }

void require_same_revisions(uint64_t own, uint64_t received) {
  if (own != received) throw std::runtime_error(kOtherBuild);
}

template <class T>
std::string encode(T message) {
  Wire wire;
  wire(message);
  return wire.take();
}

template <class T>
T decode(const std::string& bytes) {
  T message;
  try {
    Wire{bytes}(message);
  } catch (const Wire::CutShort&) {
    throw std::runtime_error(kOtherBuild);
  }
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
