// Loads all pairs at fixed costs and multiplies by the derivative of that loading: the two
// operations on which the equilibrium, its gradients and its spread over processes are built.
#pragma once

#include <functional>
#include <memory>
#include <span>
#include <vector>

#include "core/chains.h"
#include "core/graph.h"
#include "newton/assembled_h.h"
#include "newton/bundle.h"
#include "newton/link_costs.h"
#include "newton/worker.h"

namespace purc {

// Per pair. Those of one class and destination should be consecutive, to share their work.
struct PairList {
  std::span<const Index> travel_class, origin, destination;
};

// How far a pass has come.
struct Progress {
  double done;   // the fraction of its bundles
  double bytes;  // that those hold
};

struct LoadRequest {
  std::span<const double> cost;   // [class, link], at least 0; infinite if unusable
  std::span<const double> scale;  // [class, link]
  Accuracy accuracy;
  bool sample_only = false;  // load the sample's trips
  // Called now and then on the calling thread. It may throw to stop the pass; the loader then
  // stays valid. Once it returns true, the pass hurries: the remaining pairs keep their old
  // shares, or take their shortest routes.
  std::function<bool(const Progress&)> poll = nullptr;
};

// The FlowSums of all classes.
struct LoadResult {
  std::vector<double> flow, diagonal;  // [class, link]
  std::vector<double> perturbation;    // per class
  double imbalance = 0;
  double bytes = 0;  // that the loaded bundles hold
  bool hurried = false;
  Effort effort;
};

// Links and nodes are those of the graph given; inside, it works on that graph's chains.
// Results have the same bits for any number of threads. Calls on one loader must not overlap.
class Loader {
 public:
  // `cost` is [class, link], and serves only to bundle the pairs. Trips start at 0.
  Loader(const Graph& graph, PairList pairs, std::span<const Index> perturbation,
         std::span<const double> cost, int threads);

  // Both are per pair. The sample is a second table, which leaves most bundles without trips.
  void set_trips(std::span<const double> trips);
  void set_sample(std::span<const double> trips);

  LoadResult load(const LoadRequest& request, int threads);

  // Writes H x change for each class, at the shares last loaded. Both are [class, link].
  void multiply(std::span<const double> change, bool sample_only, std::span<double> product,
                int threads);

  // [link, link]: the sum over classes of weight x H. Empty if H is too large to assemble.
  std::vector<double> dense_h(std::span<const double> weight, int threads);

  // How a product is computed, and so its last bits, depends on how many came before it.
  void restart_products() {
    forget_h();
    scratch_.earlier_products = 0;
  }

  // Calls visit(group, bundle, shares) for each bundle; one thread sees all of a group. Throws
  // std::logic_error unless every pair was loaded at the latest costs.
  void for_each_bundle(
      int threads,
      const std::function<void(const Group&, const Bundle&, const BundleShares&)>& visit);

  Index pairs() const { return pairs_; }
  Index classes() const { return static_cast<Index>(costs_.size()); }
  Index links() const { return chains_->original_links(); }
  const Chains& chains() const { return *chains_; }
  std::span<const Group> groups() const { return groups_; }
  const LinkCosts& costs(Index travel_class) const { return costs_[travel_class]; }

 private:
  // Consecutive groups of one class, which one thread sums in order.
  struct Chunk {
    std::size_t first, last;
  };

  // The bundles of a pass: all, or those of the sample.
  struct Plan {
    std::vector<Chunk> chunks;
    std::size_t bundles = 0;
    bool loaded = false;  // at the latest costs
  };

  // Scratch space, which a copy of the loader does not share.
  struct Scratch {
    Scratch() = default;
    Scratch(const Scratch&) {}
    Isa isa = Isa::portable;
    std::vector<std::unique_ptr<Worker>> workers;  // per thread
    Buffer<double> sums;                           // [2, chunk, chain]
    std::int64_t products = 0;  // with all pairs, since the shares or the trips last changed
    std::int64_t earlier_products = 0;
    double products_to_assemble = 0;
    std::optional<AssembledH> assembled;
    std::vector<Factors> factors;  // per chunk of the sample; empty until its first product
  };

  void assign_trips(std::span<const double> trips, LaneArray Bundle::* table);
  Plan make_plan(bool sample_only) const;
  void set_costs(std::span<const double> cost, std::span<const double> scale);
  std::vector<Bundle*> bundles_of(const Chunk& chunk, bool sample_only);
  void prepare(int threads);
  void forget_h();
  void factorise_sample(int threads);
  void count_product(int threads);
  void assemble(int threads);
  Worker& worker(int thread);
  std::span<double> zeroed_sums(const Plan& plan, int which, std::size_t chunk);
  void add_up(const Plan& plan, int which, std::span<double> per_link, int threads) const;

  std::shared_ptr<const Chains> chains_;
  Index pairs_;
  std::vector<Group> groups_;
  Plan all_, sample_;
  std::vector<LinkCosts> costs_;  // per class
  Scratch scratch_;
};

}  // namespace purc
