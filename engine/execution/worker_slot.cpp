#include "engine/execution/worker_slot.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <utility>

#include "engine/execution/signals.hpp"

namespace ildsim {

WorkerSlot::WorkerSlot(const Study& study, double fit_seconds, double save_seconds)
    : study_(study), fit_seconds_(fit_seconds), save_seconds_(save_seconds), crash_stack_(size_t{1} << 16) {}

void WorkerSlot::occupy() { use_for_crashes(crash_stack_); }

void WorkerSlot::run(const Job& job, const std::function<void(FitRecord&&)>& emit,
                     std::vector<FitState> earlier) {
  const ActivityScope scope(&activity_);
  const std::string label = study_.outline.label(job.condition);
  JobHooks hooks{emit};
  hooks.begin = [&](std::optional<uint32_t> method) { begin(job, method, label); };
  hooks.overdue = [this]() -> std::optional<std::string> {
    const std::lock_guard lock(mutex_);
    if (interrupted_) return std::nullopt;
    return fmt::format("it ran beyond --max-fit-time ({:g} s)", fit_seconds_);
  };
  if (std::isfinite(save_seconds_)) hooks.saving = [&](uint32_t method) { return saving(method, earlier); };
  run_job(study_.conditions[job.condition], job, StopToken(stop_), hooks);
}

void WorkerSlot::begin(const Job& job, std::optional<uint32_t> method, const std::string& label) {
  const std::string_view name = method ? study_.conditions[job.condition].methods[*method].name.c_str() : "";
  activity_.crash_message.clear();
  const auto message = std::back_inserter(activity_.crash_message);
  fmt::format_to(message, "error: the process crashed in condition {}{}{}{}, replicate {}, {}{}\n",
                 job.condition + 1, label.empty() ? "" : " (", label, label.empty() ? "" : ")", job.replicate,
                 method ? "method " : "making the data", name);
  activity_.crash_message += after_crash() == AfterCrash::kLeaveOut
                                 ? "Nothing was stored. To go on, "
                                 : "Run again to go on, with that recorded as failed. If it is tried again, ";
  if (after_crash() == AfterCrash::kRerunOrFail) {
    fmt::format_to(message, "add --fail {}:{}{}{}\n", job.condition + 1, job.replicate, method ? ":" : "",
                   name);
  } else {
    activity_.crash_message += "choose the other conditions or methods with --only or --method.\n";
  }
  const std::lock_guard lock(mutex_);
  doing_ = job;
  if (method) doing_.methods.reset().set(*method);
  began_ = wall_seconds();
  saved_ = INFINITY;
  stop_ = interrupted_;
}

Saving WorkerSlot::saving(uint32_t method, std::vector<FitState>& earlier) {
  Saving result;
  result.is_due = [this] { return wall_seconds() > next_save_; };
  result.store = [this, method](FitState&& state) {
    const std::lock_guard lock(mutex_);
    std::tie(state.condition, state.replicate, state.method) =
        std::tie(doing_.condition, doing_.replicate, method);
    std::erase_if(states_, [&](const FitState& older) {
      return older.condition == state.condition && older.replicate == state.replicate &&
             older.method == method;
    });
    states_.push_back(std::move(state));
    next_save_ = (saved_ = wall_seconds()) + save_seconds_;
    if (interrupted_) stop_ = true;
  };
  const std::lock_guard lock(mutex_);
  next_save_ = (saved_ = wall_seconds()) + save_seconds_;
  if (const auto own = std::ranges::find(earlier, method, &FitState::method); own != earlier.end()) {
    began_ -= own->wall_seconds;
    result.earlier = std::move(*own);
  }
  return result;
}

void WorkerSlot::interrupt() {
  constexpr double kWorthSaving = 2;  // seconds of work
  constexpr double kPatience = 10;    // for the fit to reach a point at which it can
  const std::lock_guard lock(mutex_);
  if (std::exchange(interrupted_, true)) return;
  stop_ = wall_seconds() - saved_ < kWorthSaving;
  next_save_ = 0;
  stop_latest_ = wall_seconds() + kPatience;
}

void WorkerSlot::enforce_time_limit() {
  const std::lock_guard lock(mutex_);
  if (wall_seconds() > std::min(began_ + fit_seconds_, stop_latest_)) stop_ = true;
}

void WorkerSlot::take_states(std::vector<FitState>& states) {
  const std::lock_guard lock(mutex_);
  std::ranges::move(std::exchange(states_, {}), std::back_inserter(states));
}

std::vector<FitRecord> WorkerSlot::take_crashed_fits() {
  const int signal = activity_.crash_signal.exchange(0);
  if (signal == 0) return {};
  const std::lock_guard lock(mutex_);
  return failed_fits(doing_, fmt::format("the process crashed with {}", crash_name(signal)));
}

}  // namespace ildsim
