#include "engine/study/backlog.hpp"

#include "engine/core/lists.hpp"

namespace ildsim {

void Selection::check_methods(const Outline& outline) const {
  std::vector<std::string> names;
  for (const ConditionOutline& condition : outline.conditions) {
    for (const MethodOutline& method : condition.methods) {
      if (!contains(names, method.name)) names.push_back(method.name);
    }
  }
  for (const std::string& name : methods) {
    if (contains(names, name)) continue;
    throw InputError("--method {}: the study has no such method; {}", name, suggest(name, names));
  }
}

bool Selection::has_method(const std::string& name) const {
  return methods.empty() || contains(methods, name);
}

Backlog::Backlog(const Outline& outline, const Selection& selection)
    : arms_(outline.conditions.size()), shard_(selection.shard), shards_(selection.shards) {
  selection.check_methods(outline);
  const std::vector<bool> selected = outline.select(selection.only);
  for (uint32_t c = 0; c < arms_.size(); ++c) {
    // The shard's first replicate of this condition, less one. It has every shards-th one after that.
    const uint64_t first = (uint64_t{shard_} - 1 + shards_ - c % shards_) % shards_;
    for (const MethodOutline& method : outline.conditions[c].methods) {
      const bool wanted = selected[c] && selection.has_method(method.name);
      arms_[c].push_back({wanted ? method.replicates : 0, {}});
      fits_selected_ += (uint64_t{arms_[c].back().replicates} + shards_ - 1 - first) / shards_;
    }
  }
  fits_left_ = fits_selected_;
}

bool Backlog::in_shard(uint32_t condition, uint32_t replicate) const {
  return (uint64_t{condition} + replicate - 1) % shards_ == shard_ - 1;
}

bool Backlog::mark_done(Arm arm, uint32_t replicate) {
  if (arm.condition >= arms_.size() || arm.method >= arms_[arm.condition].size()) return false;
  Progress& progress = arms_[arm.condition][arm.method];
  if (replicate > progress.replicates || !in_shard(arm.condition, replicate)) return false;
  if (progress.done.size() < replicate) progress.done.resize(replicate);
  if (progress.done[replicate - 1]) return false;
  progress.done[replicate - 1] = true;
  --fits_left_;
  return true;
}

std::optional<Job> Backlog::next() {
  while (fits_left_ > 0) {
    Job job{
        static_cast<uint32_t>(cursor_ % arms_.size()), static_cast<uint32_t>(cursor_ / arms_.size() + 1), {}};
    ++cursor_;
    if (!in_shard(job.condition, job.replicate)) continue;
    for (size_t m = 0; m < arms_[job.condition].size(); ++m) {
      const Progress& progress = arms_[job.condition][m];
      const bool done = job.replicate <= progress.done.size() && progress.done[job.replicate - 1];
      job.methods[m] = job.replicate <= progress.replicates && !done;
    }
    fits_left_ -= job.methods.count();
    if (job.methods.any()) return job;
  }
  return std::nullopt;
}

}  // namespace ildsim
