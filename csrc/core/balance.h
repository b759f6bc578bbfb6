// Inverts volume + weight x time(volume) on every link, for any delay that does not fall.
#pragma once

#include <algorithm>
#include <cmath>
#include <limits>
#include <span>
#include <vector>

namespace purc {

// Finds the volumes in [0, most] at which that sum is `target`, starting from `volume`. It is
// Newton's method within a bracket, which is halved wherever that is not quicker.
// evaluate() gives the times and the slopes at `volume`, as two spans that hold until its next
// call.
template <class Evaluate>
void balance(std::span<const double> target, std::span<const double> weight,
             std::span<const double> most, std::span<double> volume, Evaluate evaluate) {
  constexpr int kMostSweeps = 200;
  struct Bracket {
    double low, high, last_step;
  };
  std::vector<Bracket> brackets(volume.size());
  for (std::size_t link = 0; link < volume.size(); ++link) {
    brackets[link] = {0, most[link], std::numeric_limits<double>::infinity()};
    volume[link] = std::min(std::max(volume[link], 0.0), most[link]);
  }
  bool all_done = false;
  for (int sweep = 0; sweep < kMostSweeps && !all_done; ++sweep) {
    const auto [time, slope] = evaluate();
    all_done = true;
    for (std::size_t link = 0; link < volume.size(); ++link) {
      auto& [low, high, last_step] = brackets[link];
      const double at = volume[link], error = at + weight[link] * time[link] - target[link];
      if (error > 0) high = at;
      if (error < 0) low = at;
      const double newton = at - error / (1 + weight[link] * slope[link]);
      const double step = std::abs(newton - at);
      const bool inside = newton >= low && newton <= high;
      const bool done = std::abs(error) <= 4e-16 * std::abs(target[link]) ||
                        high - low <= 1e-15 * high || (inside && step <= 1e-9 * at);
      volume[link] = inside && (done || 2 * step <= last_step) ? newton : (low + high) / 2;
      last_step = step;
      all_done &= done;
    }
  }
}

}  // namespace purc
