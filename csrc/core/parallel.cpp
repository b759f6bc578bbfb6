// A pool of helper threads, which each call borrows from. It takes the place of OpenMP, which
// Apple's compiler lacks, and of which torch loads a copy of its own.
#include "core/parallel.h"

#include <pthread.h>

#include <algorithm>
#include <atomic>
#include <chrono>
#include <condition_variable>
#include <exception>
#include <iterator>
#include <memory>
#include <mutex>
#include <stdexcept>
#include <string>
#include <system_error>
#include <thread>
#include <vector>

namespace purc {
namespace {

// A thread polls for this long before it sleeps. That bridges the Python code between two calls of
// one iteration, and soon leaves the core to torch, BLAS and other programs.
constexpr std::chrono::microseconds kPolling(1000);

// One call of parallel_for.
struct Job {
  void work(std::int64_t task, int thread) {
    try {
      for (; task < tasks && !failed; task = next++) body(task, thread);
    } catch (...) {
      if (!failed.exchange(true)) error = std::current_exception();
    }
  }

  const std::int64_t tasks;
  const std::function<void(std::int64_t, int)>& body;
  std::atomic<std::int64_t> next = 1;  // task 0 is the caller's
  std::atomic<bool> failed = false;
  std::exception_ptr error = nullptr;
};

class Helper {
 public:
  ~Helper() {
    announce(State::dismissed);
    thread_.join();
  }

  void offer(Job& job, int number) {
    job_ = &job;
    number_ = number;
    announce(State::offered);
  }

  // Returns once the helper has let go of the job. One that has not yet begun is not waited for,
  // so a sleeping thread or a busy core never holds up a short job.
  void withdraw() {
    take_offer(State::idle);
    while (state_ == State::working) wait_while(State::working);
  }

 private:
  enum class State { idle, offered, working, dismissed };

  void serve() {
    while (state_ != State::dismissed) {
      wait_while(State::idle);
      if (!take_offer(State::working)) continue;
      job_->work(job_->next++, number_);
      announce(State::idle);
    }
  }

  bool take_offer(State next) {
    State expected = State::offered;
    return state_.compare_exchange_strong(expected, next);
  }

  void announce(State state) {
    state_ = state;
    if (sleepers_ == 0) return;
    mutex_.lock();  // a sleeper holds it from its last look at the state until it sleeps
    mutex_.unlock();
    changed_.notify_all();
  }

  // Returns after any waking, so that the helper polls again even if the offer is already gone.
  void wait_while(State state) {
    const auto bedtime = std::chrono::steady_clock::now() + kPolling;
    do {
      if (state_ != state) return;
      std::this_thread::yield();  // the awaited thread may need this very core
    } while (std::chrono::steady_clock::now() < bedtime);
    std::unique_lock lock(mutex_);
    ++sleepers_;
    if (state_ == state) changed_.wait(lock);
    --sleepers_;
  }

  alignas(128) std::atomic<State> state_ = State::idle;  // no two helpers share a cache line
  std::atomic<int> sleepers_ = 0;
  Job* job_ = nullptr;
  int number_ = 0;
  std::mutex mutex_;
  std::condition_variable changed_;
  std::thread thread_{&Helper::serve, this};  // last, since it uses the others at once
};

using Team = std::vector<std::unique_ptr<Helper>>;

// The helpers that no call is using.
class Pool {
 public:
  // Never destroyed, since other threads may still be solving while the process exits.
  static Pool& instance() {
    static Pool& pool = *new Pool;
    return pool;
  }

  // Gives fewer if the system will start no more threads.
  Team borrow(std::size_t count) {
    Team team;
    team.reserve(count);
    {
      const std::lock_guard lock(mutex_);
      for (; team.size() < count && !idle_.empty(); idle_.pop_back()) {
        team.push_back(std::move(idle_.back()));
      }
    }
    try {
      while (team.size() < count) team.push_back(std::make_unique<Helper>());
    } catch (const std::system_error&) {
    }
    return team;
  }

  // In reverse, so that the next call gives each helper the same number, and so the same memory.
  void give_back(Team team) {
    const std::lock_guard lock(mutex_);
    std::move(team.rbegin(), team.rend(), std::back_inserter(idle_));
  }

 private:
  // A forked child would have the helpers but not their threads, so they end before a fork.
  Pool() {
    const auto empty_and_lock = [] {
      instance().mutex_.lock();
      instance().idle_.clear();
    };
    const auto unlock = [] { instance().mutex_.unlock(); };
    pthread_atfork(empty_and_lock, unlock, unlock);
  }

  std::mutex mutex_;
  Team idle_;
};

}  // namespace

void parallel_for(std::int64_t tasks, int threads,
                  const std::function<void(std::int64_t, int)>& body) {
  if (threads < 1 || threads > kMaxThreads) {
    throw std::invalid_argument("threads must be from 1 to " + std::to_string(kMaxThreads));
  }
  Job job{tasks, body};
  Team team = Pool::instance().borrow(std::clamp<std::int64_t>(tasks, 1, threads) - 1);
  int number = 0;
  for (const auto& helper : team) {
    if (job.next < tasks) helper->offer(job, ++number);
  }
  job.work(0, 0);
  for (const auto& helper : team) helper->withdraw();
  Pool::instance().give_back(std::move(team));
  if (job.error) std::rethrow_exception(job.error);
}

}  // namespace purc
