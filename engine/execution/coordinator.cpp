#include "engine/execution/coordinator.hpp"

#include <thread>

#include "engine/execution/dispatcher.hpp"
#include "engine/execution/pool.hpp"
#include "engine/execution/signals.hpp"
#include "engine/study/revisions.hpp"

namespace ildsim {
namespace {

// The state of one run. Rank 0's own pool reports and takes orders like the others, without the messages.
class Foreman {
 public:
  Foreman(World& world, const ThreadLayout& layout, const Study& study, const Briefing& briefing,
          Backlog& backlog, const RunHooks& hooks)
      : world_(world),
        layout_(layout),
        hooks_(hooks),
        dispatcher_(backlog, layout.total_threads()),
        pool_(study, layout.threads.front(), briefing.fit_seconds, briefing.save_seconds,
              layout.unbind.front()),
        revisions_(briefing.revisions),
        active_(layout.threads.size(), true),
        active_ranks_(active_.size()) {
    progress_.fits_total = backlog.fits_left();
  }

  Progress run(double deadline) {
    // How long a request from another rank may wait, and how often a lone rank looks at the clock.
    const double pause = world_.size() > 1 ? 0.002 : 0.05;
    const double start = wall_seconds();
    while (true) {
      if (stop_signalled() || wall_seconds() > deadline) stop();
      if (active_[0]) hear(0, pool_.collect());
      size_t heard = 0;
      for (; heard < active_.size(); ++heard) {
        const std::optional<Message> message = world_.poll();
        if (!message) break;
        auto report = decode<Report>(message->bytes);
        require_same_revisions(revisions_, report.revisions);
        hear(message->from, std::move(report));
      }
      progress_.seconds = wall_seconds() - start;
      guarded([&] { hooks_.show(progress_); });
      if (active_ranks_ == 0) break;
      if (heard == active_.size()) continue;  // more may be waiting
      if (active_[0]) {
        pool_.wait(pause, /*for_hunger=*/true);
      } else {
        std::this_thread::sleep_for(std::chrono::duration<double>(pause));
      }
    }
    if (error_) std::rethrow_exception(error_);
    return progress_;
  }

 private:
  void hear(int rank, Report&& report) {
    const auto r = static_cast<size_t>(rank);
    for (FitState& state : report.states) guarded([&] { hooks_.keep(r, std::move(state)); });
    progress_.fits_done += report.fits.size();
    for (const FitRecord& fit : report.fits)
      progress_.fits_unconverged += fit.status == Status::kConverged ? 0 : 1;
    if (!report.fits.empty()) guarded([&] { hooks_.save(std::move(report.fits)); });
    dispatcher_.learn(report.finished);
    if (report.signalled) stop();
    if (report.last) {
      active_[r] = false;
      --active_ranks_;
    } else if (report.jobs_wanted > 0 && !stopping_) {
      Order order{Order::kJobs, dispatcher_.batch(report.jobs_wanted, layout_.threads[r])};
      for (PricedJob& job : order.jobs) job.states = hooks_.recall(r, job.job);
      tell(rank, std::move(order));
    }
  }

  void tell(int rank, Order order) {
    if (rank == 0) {
      pool_.obey(std::move(order));
    } else {
      world_.send(rank, encode(std::move(order)));
    }
  }

  void stop() {
    if (std::exchange(stopping_, true)) return;
    hooks_.stopping();
    for (size_t rank = 0; rank < active_.size(); ++rank) {
      if (active_[rank]) tell(static_cast<int>(rank), {Order::kStop, {}});
    }
  }

  // Leaving at once would leave the other ranks waiting for ever.
  void guarded(const std::function<void()>& hook) {
    if (error_) return;
    try {
      hook();
    } catch (...) {
      error_ = std::current_exception();
      stop();
    }
  }

  World& world_;
  const ThreadLayout& layout_;
  const RunHooks& hooks_;
  Dispatcher dispatcher_;
  Pool pool_;
  uint64_t revisions_;
  std::vector<bool> active_;
  size_t active_ranks_;
  Progress progress_;
  bool stopping_ = false;
  std::exception_ptr error_;
};

}  // namespace

double Progress::seconds_left() const {
  if (fits_done == 0) return kMissing;
  return seconds * static_cast<double>(fits_total - fits_done) / static_cast<double>(fits_done);
}

Coordinator::Coordinator(World& world, uint32_t requested_threads) : world_(world) {
  std::vector<Placement> placements(static_cast<size_t>(world.size()));
  placements.front() = observe_placement(world.launched());
  placements.front().strangers = world.strangers();
  for (int heard = 1; heard < world.size(); ++heard) {
    const Message message = world.receive();
    placements[static_cast<size_t>(message.from)] = decode<Placement>(message.bytes);
  }
  layout_ = choose_threads(placements, requested_threads);
}

Coordinator::~Coordinator() {
  try {
    for (int rank = 1; rank < world_.size() && !world_.orphaned(); ++rank)
      world_.send(rank, briefed_ ? encode(Order{Order::kGoodbye, {}}) : encode(Briefing{}));
  } catch (...) {
    world_.abort(1);
  }
}

Progress Coordinator::run(const Study& study, Briefing briefing, Backlog& backlog, double deadline,
                          const RunHooks& hooks) {
  briefing.revisions = revisions_digest(study.outline);
  Foreman foreman(world_, layout_, study, briefing, backlog, hooks);
  const bool again = std::exchange(briefed_, true);
  for (int rank = 1; rank < world_.size(); ++rank) {
    if (again) world_.send(rank, encode(Order{Order::kAgain, {}}));
    briefing.threads = layout_.threads[static_cast<size_t>(rank)];
    briefing.unbind = layout_.unbind[static_cast<size_t>(rank)];
    world_.send(rank, encode(briefing));
  }
  return foreman.run(deadline);
}

}  // namespace ildsim
