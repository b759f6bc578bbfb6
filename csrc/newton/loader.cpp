#include "newton/loader.h"

#include <algorithm>
#include <atomic>
#include <cmath>
#include <limits>
#include <stdexcept>
#include <utility>

#include "core/parallel.h"
#include "core/places.h"
#include "core/routes.h"
#include "core/shortest_tree.h"

namespace purc {
namespace {

// More chunks balance more threads, but each has a sum for every link to clear and to add up. So a
// chunk has at least one bundle for this many links, if that leaves kLeastChunks.
constexpr std::size_t kLinksPerBundle = 100;
constexpr std::size_t kLeastChunks = 24, kMostChunks = 128;
constexpr std::size_t kLeastBundlesPerChunk = 8;

constexpr int kLeastProducts = 16;  // before H is assembled
constexpr Index kMostDenseLinks = 20'000;

void require(bool holds, const char* rule) {
  if (!holds) throw std::invalid_argument(rule);
}

void add(Effort& total, const Effort& part) {
  total.bundles += part.bundles;
  total.careful_bundles += part.careful_bundles;
  total.steps += part.steps;
  total.orderings += part.orderings;
  total.searches += part.searches;
  total.scanned_nodes += part.scanned_nodes;
}

// A bundle's arrays are too short for the processor to see them coming.
void prefetch(const Bundle& bundle) {
  const auto start_of = [](const auto& array) {
    const std::size_t bytes = std::min<std::size_t>(array.size() * sizeof array[0], 1024);
    for (std::size_t at = 0; at < bytes; at += 64) {
      __builtin_prefetch(reinterpret_cast<const char*>(array.data()) + at, 0, 2);
    }
  };
  start_of(bundle.layout), start_of(bundle.lanes), start_of(bundle.shares);
}

template <class Visit>
void visit_in_turn(const std::vector<Bundle*>& list, Visit visit) {
  for (std::size_t i = 0; i < list.size(); ++i) {
    if (i + 2 < list.size()) __builtin_prefetch(&list[i + 2]->layout);
    if (i + 1 < list.size()) prefetch(*list[i + 1]);
    visit(*list[i]);
  }
}

void list_bundles(Group& group, bool sample_only, std::vector<Bundle*>& list) {
  for (Bundle& bundle : group.bundles) {
    if (bundle.in_sample || !sample_only) list.push_back(&bundle);
  }
}

// The pairs are first_pair, first_pair + 1, ... with these origins. Near origins share most links.
std::vector<Bundle> bundle_pairs(const Places& places, Index first_pair,
                                 std::span<const Index> origins) {
  std::vector<Bundle> bundles((origins.size() + kLanes - 1) / kLanes);
  std::size_t count = 0;
  for (const Index position : places.order(origins, kLanes)) {
    Bundle& bundle = bundles[count++ / kLanes];
    bundle.pair[bundle.size] = first_pair + position;
    bundle.origin[bundle.size++] = origins[position];
  }
  return bundles;
}

std::shared_ptr<const Chains> find_chains(const Graph& graph, PairList pairs) {
  graph.check_nodes(pairs.origin, "origin");
  graph.check_nodes(pairs.destination, "destination");
  std::vector<bool> ends(graph.nodes());
  for (const std::span<const Index> nodes : {pairs.origin, pairs.destination}) {
    for (const Index node : nodes) ends[node] = true;
  }
  return std::make_shared<const Chains>(graph, ends);
}

}  // namespace

Loader::Loader(const Graph& graph, PairList pairs, std::span<const Index> perturbation,
               std::span<const double> cost, int threads)
    : chains_(find_chains(graph, pairs)),
      pairs_(static_cast<Index>(pairs.origin.size())),
      costs_(perturbation.size()) {
  require(pairs.origin.size() <= std::numeric_limits<Index>::max() &&
              pairs.destination.size() == pairs.origin.size() &&
              pairs.travel_class.size() == pairs.origin.size(),
          "each pair needs a class, an origin and a destination");
  for (Index k = 0; k < classes(); ++k) {
    require(perturbation[k] >= 0 && perturbation[k] < static_cast<int>(PerturbationKind::count),
            "a class has an unknown perturbation");
    costs_[k].perturbation = static_cast<PerturbationKind>(perturbation[k]);
  }
  set_costs(cost, std::vector<double>(cost.size(), 1));

  std::vector<Index> first, origin(pairs_);
  for (Index pair = 0; pair < pairs_; ++pair) {
    const Index k = pairs.travel_class[pair], destination = chains_->node(pairs.destination[pair]);
    origin[pair] = chains_->node(pairs.origin[pair]);
    require(k >= 0 && k < classes(), "a pair has an unknown class");
    require(origin[pair] != destination, "a pair's origin must not be its destination");
    if (pair == 0 || k != groups_.back().travel_class ||
        destination != groups_.back().destination) {
      groups_.push_back({k, destination, {}});
      first.push_back(pair);
    }
  }
  first.push_back(pairs_);
  if (groups_.empty()) return;
  const Places places(chains_->graph(), costs_[groups_[0].travel_class].cost,
                      groups_[0].destination);
  parallel_for(std::ssize(groups_), threads, [&](std::int64_t i, int) {
    groups_[i].bundles = bundle_pairs(places, first[i],
                                      std::span(origin).subspan(first[i], first[i + 1] - first[i]));
  });
  all_ = make_plan(false);
}

Loader::Plan Loader::make_plan(bool sample_only) const {
  const auto size = [&](const Group& group) -> std::size_t {
    const auto in_sample = [](const Bundle& bundle) { return bundle.in_sample; };
    return sample_only ? std::count_if(group.bundles.begin(), group.bundles.end(), in_sample)
                       : group.bundles.size();
  };
  Plan plan;
  for (const Group& group : groups_) plan.bundles += size(group);
  const std::size_t full =
      std::max(kLeastBundlesPerChunk,
               std::clamp<std::size_t>(chains_->graph().links() / kLinksPerBundle,
                                       plan.bundles / kMostChunks, plan.bundles / kLeastChunks));
  std::size_t held = 0;
  for (std::size_t i = 0; i < groups_.size(); ++i) {
    if (i == 0 || held >= full || groups_[i].travel_class != groups_[i - 1].travel_class) {
      plan.chunks.push_back({i, i});
      held = 0;
    }
    plan.chunks.back().last = i + 1;
    held += size(groups_[i]);
  }
  return plan;
}

void Loader::assign_trips(std::span<const double> trips, LaneArray Bundle::* table) {
  const auto is_valid = [](double each) { return each >= 0 && std::isfinite(each); };
  require(std::ssize(trips) == pairs_ && std::all_of(trips.begin(), trips.end(), is_valid),
          "each pair needs finite trips of 0 or more");
  for (Group& group : groups_) {
    for (Bundle& bundle : group.bundles) {
      for (int k = 0; k < bundle.size; ++k) (bundle.*table).lane[k] = trips[bundle.pair[k]];
      const double* sampled = bundle.sample_trips.lane;
      bundle.in_sample = *std::max_element(sampled, sampled + kLanes) > 0;
    }
  }
}

void Loader::set_trips(std::span<const double> trips) {
  assign_trips(trips, &Bundle::trips);
  forget_h();
}

void Loader::set_sample(std::span<const double> trips) {
  assign_trips(trips, &Bundle::sample_trips);
  sample_ = make_plan(true);
  scratch_.factors.clear();
  sample_.loaded = all_.loaded;
}

void Loader::set_costs(std::span<const double> cost, std::span<const double> scale) {
  const std::size_t count = links();
  const auto is_positive = [](double value) { return value > 0 && std::isnormal(value); };
  check_costs(cost, costs_.size() * count);
  require(scale.size() == cost.size() && std::all_of(scale.begin(), scale.end(), is_positive),
          "each class and link needs a positive and finite scale");
  for (std::size_t k = 0; k < costs_.size(); ++k) {
    costs_[k].cost = chains_->add_along(cost.subspan(k * count, count));
    costs_[k].scale = chains_->add_along(scale.subspan(k * count, count));
  }
}

LoadResult Loader::load(const LoadRequest& request, int threads) {
  require(request.accuracy.tolerance > 0 && std::isnormal(request.accuracy.tolerance),
          "the tolerance must be positive and finite");
  prepare(threads);
  sample_.loaded = all_.loaded = false;
  forget_h();
  set_costs(request.cost, request.scale);
  Plan& plan = request.sample_only ? sample_ : all_;

  struct Part {
    FlowSums sums;
    Effort effort;
  };
  std::vector<Part> parts(plan.chunks.size());
  std::atomic<std::size_t> bytes = 0, done = 0;
  std::atomic<bool> stopping = false, hurry = false;
  const auto load_group = [&](Group& group, Part& part, int thread) {
    std::vector<Bundle*> list;
    list_bundles(group, request.sample_only, list);
    if (list.empty()) return;
    prefetch(*list.front());
    worker(thread).start(group.destination, list, costs_[group.travel_class], request.accuracy);
    for (std::span<Bundle*> rest = list; !rest.empty() && !stopping;) {
      const auto some = rest.first(std::min<std::size_t>(rest.size(), kBundlesInSearch));
      rest = rest.subspan(some.size());
      worker(thread).load(some, request.sample_only, hurry, part.sums, part.effort);
      for (const Bundle* bundle : some) bytes += bundle->bytes();
      done += some.size();
      if (thread != 0 || !request.poll) continue;
      const Progress progress{static_cast<double>(done) / plan.bundles, static_cast<double>(bytes)};
      if (request.poll(progress)) hurry = true;
    }
  };
  parallel_for(std::ssize(plan.chunks), threads, [&](std::int64_t chunk, int thread) {
    Part part{{zeroed_sums(plan, 0, chunk), zeroed_sums(plan, 1, chunk)}, {}};
    try {
      const auto [first, last] = plan.chunks[chunk];
      for (std::size_t i = first; i < last && !stopping; ++i) load_group(groups_[i], part, thread);
    } catch (...) {
      stopping = true;
      throw;
    }
    parts[chunk] = part;
  });

  LoadResult result;
  result.flow.resize(request.cost.size());
  result.diagonal.resize(request.cost.size());
  result.perturbation.resize(costs_.size());
  result.bytes = static_cast<double>(bytes);
  result.hurried = hurry;
  add_up(plan, 0, result.flow, threads);
  add_up(plan, 1, result.diagonal, threads);
  for (std::size_t chunk = 0; chunk < parts.size(); ++chunk) {
    const Part& part = parts[chunk];
    result.perturbation[groups_[plan.chunks[chunk].first].travel_class] += part.sums.perturbation;
    result.imbalance += part.sums.imbalance;
    add(result.effort, part.effort);
  }
  sample_.loaded = plan.loaded = true;
  return result;
}

void Loader::multiply(std::span<const double> change, bool sample_only, std::span<double> product,
                      int threads) {
  require(change.size() == costs_.size() * links() && product.size() == change.size(),
          "the change and the product must each have one value per class and link");
  const Plan& plan = sample_only ? sample_ : all_;
  if (!plan.loaded) throw std::logic_error("the pairs must be loaded first");
  prepare(threads);
  if (!sample_only) count_product(threads);
  const std::vector<double> per_chain = chains_->add_along(change);
  if (scratch_.assembled) {
    std::vector<double> total(per_chain.size());
    scratch_.assembled->multiply(per_chain, total, threads);
    return chains_->copy_to_links(total, product);
  }
  if (sample_only && scratch_.factors.empty()) factorise_sample(threads);
  const std::size_t count = chains_->graph().links();
  parallel_for(std::ssize(plan.chunks), threads, [&](std::int64_t chunk, int thread) {
    const std::span<double> part = zeroed_sums(plan, 0, chunk);
    const std::size_t k = groups_[plan.chunks[chunk].first].travel_class;
    const auto own = std::span(per_chain).subspan(k * count, count);
    if (sample_only) return worker(thread).multiply(scratch_.factors[chunk], costs_[k], own, part);
    visit_in_turn(bundles_of(plan.chunks[chunk], false), [&](const Bundle& bundle) {
      worker(thread).multiply(bundle, bundle.trips, costs_[k], own, part);
    });
  });
  add_up(plan, 0, product, threads);
}

void Loader::factorise_sample(int threads) {
  std::vector<Factors> factors(sample_.chunks.size());
  parallel_for(std::ssize(factors), threads, [&](std::int64_t chunk, int thread) {
    const LinkCosts& costs = costs_[groups_[sample_.chunks[chunk].first].travel_class];
    visit_in_turn(bundles_of(sample_.chunks[chunk], true), [&](const Bundle& bundle) {
      worker(thread).add_factors(bundle, costs, factors[chunk]);
    });
    factors[chunk].shrink();
  });
  scratch_.factors = std::move(factors);
}

std::vector<Bundle*> Loader::bundles_of(const Chunk& chunk, bool sample_only) {
  std::vector<Bundle*> list;
  for (std::size_t i = chunk.first; i < chunk.last; ++i)
    list_bundles(groups_[i], sample_only, list);
  return list;
}

std::vector<double> Loader::dense_h(std::span<const double> weight, int threads) {
  require(weight.size() == costs_.size(), "each class needs a weight");
  require(links() <= kMostDenseLinks, "a dense H must have at most 20,000 links");
  if (!all_.loaded) throw std::logic_error("the pairs must be loaded first");
  prepare(threads);
  assemble(threads);
  if (!scratch_.assembled) return {};
  const std::size_t count = links();
  std::vector<double> matrix(count * count);
  parallel_for(chains_->graph().links(), threads, [&](std::int64_t chain, int) {
    std::vector<double> row(chains_->graph().links());
    for (Index k = 0; k < classes(); ++k) scratch_.assembled->add_row(k, chain, weight[k], row);
    for (const Index link : chains_->links(chain)) {
      chains_->copy_to_links(row, std::span(matrix).subspan(link * count, count));
    }
  });
  return matrix;
}

void Loader::for_each_bundle(
    int threads,
    const std::function<void(const Group&, const Bundle&, const BundleShares&)>& visit) {
  if (!all_.loaded) throw std::logic_error("the pairs must be loaded first");
  prepare(threads);
  parallel_for(std::ssize(groups_), threads, [&](std::int64_t i, int thread) {
    for (const Bundle& bundle : groups_[i].bundles) {
      visit(groups_[i], bundle, worker(thread).shares(bundle));
    }
  });
}

void Loader::forget_h() {
  if (scratch_.products > 0) scratch_.earlier_products = std::exchange(scratch_.products, 0);
  scratch_.assembled.reset();
  scratch_.factors.clear();
}

// Assembles H once the products have cost as much as that will, which at worst doubles the work.
// Those at the previous shares count too, since a stiff problem stays stiff.
void Loader::count_product(int threads) {
  if (++scratch_.products == 1) {
    scratch_.products_to_assemble = kLeastProducts + AssembledH::cost_in_products(groups_);
  }
  const auto products = std::max(scratch_.products, scratch_.earlier_products);
  if (static_cast<double>(products) >= scratch_.products_to_assemble) assemble(threads);
}

void Loader::assemble(int threads) {
  scratch_.products_to_assemble = kInfinity;
  if (scratch_.assembled) return;
  const auto of_thread = [&](int thread) -> Worker& { return worker(thread); };
  scratch_.assembled = AssembledH::assemble(groups_, costs_, of_thread, threads);
}

void Loader::prepare(int threads) {
  require(threads >= 1 && threads <= kMaxThreads, "threads must be from 1 to 1024");
  if (scratch_.isa != active_isa()) scratch_.workers.clear();
  scratch_.isa = active_isa();
  scratch_.workers.resize(std::max<std::size_t>(threads, scratch_.workers.size()));
  const std::size_t chunks = std::max(all_.chunks.size(), sample_.chunks.size());
  scratch_.sums.resize(2 * chunks * chains_->graph().links());
}

Worker& Loader::worker(int thread) {
  std::unique_ptr<Worker>& own = scratch_.workers[thread];
  if (!own) own = PURC_FOR_ISA(scratch_.isa, make_worker)(chains_->graph());
  return *own;
}

std::span<double> Loader::zeroed_sums(const Plan& plan, int which, std::size_t chunk) {
  const std::size_t count = chains_->graph().links();
  const auto sums =
      std::span(scratch_.sums).subspan((which * plan.chunks.size() + chunk) * count, count);
  std::fill(sums.begin(), sums.end(), 0);
  return sums;
}

void Loader::add_up(const Plan& plan, int which, std::span<double> per_link, int threads) const {
  constexpr std::size_t kBlock = 1024;
  const std::size_t count = chains_->graph().links();
  std::vector<double> total(costs_.size() * count);
  parallel_for((count + kBlock - 1) / kBlock, threads, [&](std::int64_t block, int) {
    const std::size_t end = std::min<std::size_t>(count, (block + 1) * kBlock);
    for (std::size_t chunk = 0; chunk < plan.chunks.size(); ++chunk) {
      const double* part = &scratch_.sums[(which * plan.chunks.size() + chunk) * count];
      double* sum = &total[groups_[plan.chunks[chunk].first].travel_class * count];
      for (std::size_t link = block * kBlock; link < end; ++link) sum[link] += part[link];
    }
  });
  chains_->copy_to_links(total, per_link);
}

}  // namespace purc
